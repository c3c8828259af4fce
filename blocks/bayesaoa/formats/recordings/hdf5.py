"""HDF5, and so MATLAB 7.3, streamed."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import h5py
import numpy as np

from bayesaoa.errors import InputError
from bayesaoa.formats.recordings import matlab_73, matrix
from bayesaoa.formats.recordings.matrix.variable import Box, Variable, page_grain
from bayesaoa.formats.recordings.segment import Hints, Segment


def read(path: Path, hints: Hints) -> Iterator[Segment]:
    with path.open("rb") as start:
        from_matlab = start.read(6) == b"MATLAB"
    variables, attributes = {}, {}

    def note(name: str, node: h5py.HLObject) -> None:
        if name.startswith("#"):  # MATLAB's own.
            return
        for key in node.attrs:
            with suppress(OSError, TypeError, ValueError):  # Of a type that NumPy lacks.
                attributes[f"{name}/{key}".lstrip("/")] = Variable.of(node.attrs[key])
        if isinstance(node, h5py.Dataset) and node.shape is not None and not from_matlab:
            variables[name] = _variable(node)

    with _damage():
        file = h5py.File(path, "r")
    with file:
        with _damage():
            note("", file)
            file.visititems(note)
            if from_matlab:
                variables = matlab_73.variables_in(file, _variable)
        yield from matrix.segments(variables, hints, path, attributes)


def _variable(dataset: h5py.Dataset) -> Variable:
    def load(box: Box) -> np.ndarray:
        with _damage():
            return np.asarray(dataset[box])

    if not dataset.shape and h5py.check_string_dtype(dataset.dtype):
        return Variable.of(dataset[()])
    grain = dataset.chunks or page_grain(dataset.shape, dataset.dtype)
    return Variable(dataset.shape, dataset.dtype, load, grain)


@contextmanager
def _damage() -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError, ValueError, KeyError, TypeError) as error:
        reason = " ".join(str(error).split())
        if "memory allocation failed" in reason:
            raise MemoryError from None
        raise InputError(f"it cannot be read as HDF5: {reason}") from None
