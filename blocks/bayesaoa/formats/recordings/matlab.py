"""MATLAB's .mat before version 7.3, loaded whole."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from bayesaoa.errors import InputError
from bayesaoa.formats.recordings import matrix
from bayesaoa.formats.recordings.matrix import Variable
from bayesaoa.formats.recordings.segment import Hints, Segment


def read(path: Path, hints: Hints) -> Iterator[Segment]:
    try:
        contents = scipy.io.loadmat(str(path), appendmat=False, simplify_cells=True)
    except MemoryError:
        raise
    except Exception as error:  # A damaged file raises nearly any kind.
        raise InputError(f"it is not a whole MATLAB file: {error}") from None
    own = {name: value for name, value in contents.items() if not name.startswith("__")}
    return matrix.segments(dict(_variables(own, "")), hints, path)


def _variables(value: Any, name: str) -> Iterator[tuple[str, Variable]]:
    """Every array by its dotted name, those in structs and cells included."""
    if isinstance(value, np.ndarray) and value.dtype == object:
        value = value.ravel("F").tolist()
    if isinstance(value, list):
        value = dict(enumerate(value, 1))
    if isinstance(value, Mapping):
        for key, member in value.items():
            yield from _variables(member, f"{name}.{key}".lstrip("."))
    elif isinstance(value, np.ndarray | int | float | complex | str):
        yield name, Variable.of(value)
