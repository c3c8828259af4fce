"""MATLAB's .mat before version 7.3, loaded whole."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bayesaoa.errors import InputError
from bayesaoa.formats.recordings import matrix
from bayesaoa.formats.recordings.matrix import Variable
from bayesaoa.formats.recordings.segment import Hints, Segment


def read(path: Path, hints: Hints) -> Iterator[Segment]:
    import scipy.io  # Version 7.3 shares this module, and does without it.

    try:
        contents = scipy.io.loadmat(str(path), appendmat=False, simplify_cells=True)
    except MemoryError:
        raise
    except Exception as error:  # A damaged file raises nearly any kind.
        raise InputError(f"it is not a whole MATLAB file: {error}") from None
    own = {name: value for name, value in contents.items() if not name.startswith("__")}
    return matrix.segments(dict(by_dotted_name(own)), hints, path)


def by_dotted_name(value: Any, name: str = "") -> Iterator[tuple[str, Variable]]:
    """Every array, those in structs and cells included."""
    if hasattr(value, "_fieldnames"):  # SciPy leaves a struct in a grid or a mixed cell as it is.
        value = {field: getattr(value, field) for field in value._fieldnames}
    if isinstance(value, np.ndarray) and value.dtype == object:
        value = value.ravel("F").tolist()
    if isinstance(value, list):
        value = dict(enumerate(value, 1))
    if isinstance(value, Mapping):
        for key, member in value.items():
            yield from by_dotted_name(member, f"{name}.{key}".lstrip("."))
    elif isinstance(value, Variable):
        yield name, value
    elif isinstance(value, np.ndarray | int | float | complex | str):
        yield name, Variable.of(value)
