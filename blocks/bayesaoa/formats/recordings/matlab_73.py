"""The variables of a MATLAB 7.3 file, under the names that version 5 gives them.

A struct is an HDF5 group. A cell array, and each field of a struct array, is a dataset of
references. Every dataset lists its axes in the opposite order to MATLAB.
"""

from collections.abc import Callable
from typing import Any

import h5py
import numpy as np

from bayesaoa.formats.recordings.matlab import by_dotted_name
from bayesaoa.formats.recordings.matrix import Variable

_LONGEST_TEXT = 256  # Text serves only to give a rate or a frequency.


def variables_in(
    file: h5py.File, streamed: Callable[[h5py.Dataset], Variable]
) -> dict[str, Variable]:
    def value(node: h5py.HLObject) -> Any:
        """What scipy.io.loadmat would give, but with the arrays left in the file."""
        if "MATLAB_sparse" in node.attrs or "MATLAB_object_decode" in node.attrs:
            return None
        if isinstance(node, h5py.Group):
            return struct(node)
        if not isinstance(node, h5py.Dataset) or node.shape is None:
            return None
        if node.attrs.get("MATLAB_empty"):  # It holds its shape.
            return np.empty(0)
        if h5py.check_ref_dtype(node.dtype):
            cells = [value(file[reference]) for reference in np.ravel(node[()])]
            return cells[0] if len(cells) == 1 else cells
        if node.attrs.get("MATLAB_class") in ("char", b"char"):
            return _text(node)
        return streamed(node).transposed().squeezed()

    def struct(group: h5py.Group) -> Any:
        fields = {name: group[name] for name in group if not name.startswith("#")}
        members = {name: value(node) for name, node in fields.items()}
        if not fields or not all(map(_is_field_of_array, fields.values())):
            return members
        return [
            dict(zip(members, each, strict=True)) for each in zip(*members.values(), strict=True)
        ]

    return dict(by_dotted_name(struct(file)))


def _is_field_of_array(node: h5py.HLObject) -> bool:
    """A cell array names its class, and such a field does not."""
    is_references = isinstance(node, h5py.Dataset) and h5py.check_ref_dtype(node.dtype)
    return bool(is_references) and node.size > 1 and "MATLAB_class" not in node.attrs


def _text(node: h5py.Dataset) -> str | None:
    if node.size > _LONGEST_TEXT:
        return None
    return np.asarray(node[()], "<u2").T.tobytes().decode("utf-16-le", errors="replace")
