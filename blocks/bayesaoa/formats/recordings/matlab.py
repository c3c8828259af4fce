"""MATLAB's .mat. Version 7.3 is streamed, through h5py; older versions are loaded whole."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bayesaoa.errors import InputError
from bayesaoa.formats.encoding import Encoding
from bayesaoa.formats.recordings.matrix import Variable, choose_variable, layout
from bayesaoa.formats.recordings.segment import Hints, Segment, checked_channels, in_memory


def read(path: Path, hints: Hints) -> Iterator[Segment]:
    import scipy.io

    try:
        contents = scipy.io.loadmat(str(path), appendmat=False, simplify_cells=True)
    except NotImplementedError:  # How scipy declines version 7.3.
        contents = None
    except Exception as error:  # A damaged file raises nearly any kind.
        raise InputError(f"it is not a whole MATLAB file: {error}") from None
    if contents is None:
        yield from _read_hdf5(path, hints)
        return
    arrays = dict(_arrays(contents))
    variables = {name: Variable(array.shape, array.dtype) for name, array in arrays.items()}
    name = choose_variable(variables, hints)
    antennas, length, axis = layout(variables[name], hints)
    yield in_memory((arrays[name].T if axis else arrays[name]).reshape(antennas, length))


def _read_hdf5(path: Path, hints: Hints) -> Iterator[Segment]:
    try:
        import h5py
    except ImportError:
        raise InputError("MATLAB 7.3 files need h5py: pip install h5py") from None

    with h5py.File(path, "r") as file:
        # HDF5 lists the axes in the order opposite to MATLAB's.
        try:
            datasets = dict(_arrays(file))
            variables = {name: Variable(d.shape[::-1], d.dtype) for name, d in datasets.items()}
        except (RuntimeError, ValueError) as error:
            raise InputError(f"it is not a whole MATLAB file: {error}") from None
        name = choose_variable(variables, hints)
        dataset, part = datasets[name], variables[name].part
        antennas, length, axis = layout(variables[name], hints)
        assert part is not None
        long_axes = [n for n, size in enumerate(dataset.shape) if size > 1] or [0]
        time_axis = long_axes[-1 if axis else 0]

        def read_part(start: int, count: int) -> np.ndarray:
            where = [slice(None)] * dataset.ndim
            if length > 1:
                where[time_axis] = slice(start, start + count)
            steps = np.ascontiguousarray(np.moveaxis(dataset[tuple(where)], time_axis, 0))
            return Encoding(part).decode(steps.reshape(-1), antennas)

        yield Segment(checked_channels(antennas), length, read_part)


def _arrays(group: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Every array by its dotted name, those inside structs included."""
    for name, value in group.items():
        if name.startswith(("__", "#")):
            continue
        if isinstance(value, Mapping):
            yield from _arrays(value, f"{prefix}{name}.")
        elif hasattr(value, "dtype") and getattr(value, "shape", None):
            yield prefix + name, value
