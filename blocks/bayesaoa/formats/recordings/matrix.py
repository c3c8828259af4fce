"""What NumPy's and MATLAB's files leave unsaid: which variable, and which axis is which."""

import warnings
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bayesaoa.errors import BayesAoAWarning, InputError
from bayesaoa.formats.recordings.segment import Hints
from bayesaoa.limits import MAX_ANTENNAS

_FEWEST_TRANSPOSED = 32  # Fewer rows than this are as likely to be antennas as time steps.


class Variable(NamedTuple):
    shape: tuple[int, ...]
    dtype: np.dtype

    @property
    def axes(self) -> list[int]:
        """The lengths of the axes that are longer than one."""
        return [length for length in self.shape if length != 1]

    @property
    def part(self) -> np.dtype | None:
        """The type of I and of Q; None unless it is complex, or a record of two like numbers."""
        if self.dtype.kind == "c":
            return np.empty(0, self.dtype).real.dtype
        fields = [self.dtype[name] for name in self.dtype.names or ()]
        if len(fields) == 2 and fields[0] == fields[1] and fields[0].kind in "fiu":
            return fields[0] if self.dtype.itemsize == 2 * fields[0].itemsize else None
        return None


def choose_variable(variables: Mapping[str, Variable], hints: Hints) -> str:
    """The only complex matrix, preferring an oblong to a square, and a square to a vector."""
    listed = f"{', '.join(variables) or 'nothing':.200}"
    if hints.variable:
        if hints.variable not in variables:
            raise InputError(f"it has no variable {hints.variable!r}; it holds {listed}")
        return hints.variable
    if len(variables) == 1:
        return next(iter(variables))
    ranks = {
        name: (len(variable.axes) == 2, len(set(variable.axes)))
        for name, variable in variables.items()
        if variable.part is not None
    }
    best = [name for name in ranks if ranks[name] == max(ranks.values())]
    if not best:
        raise InputError(f"it has no complex variable; it holds {listed}")
    if len(best) > 1:
        raise InputError(f"any of {', '.join(best):.200} could be the samples; give --variable")
    return best[0]


def layout(variable: Variable, hints: Hints) -> tuple[int, int, int]:
    """The number of antennas, the number of time steps, and the antennas' axis, 0 or 1."""
    if variable.part is None:
        raise InputError(f"it holds {variable.dtype} values, but samples must be complex: I + jQ")
    if min(variable.shape, default=1) <= 0:
        raise InputError(f"it holds no samples: its shape is {variable.shape}")
    axes = variable.axes
    if len(axes) > 2:
        raise InputError(f"it is shaped {variable.shape}; expected two axes, (antennas, time)")
    if len(axes) < 2:
        length = max(axes, default=1)
        one_snapshot = hints.antennas == length if hints.antennas else length <= MAX_ANTENNAS
        return (length, 1, 0) if one_snapshot else (1, length, 0)
    axis = _antenna_axis(axes[0], axes[1], hints)
    return axes[axis], axes[1 - axis], axis


def _antenna_axis(rows: int, columns: int, hints: Hints) -> int:
    if hints.antenna_axis is not None:
        return hints.antenna_axis
    if rows != columns and hints.antennas in (rows, columns):
        return int(hints.antennas == columns)
    if rows < columns:
        return 0
    if rows > MAX_ANTENNAS:
        return 1
    if rows < max(_FEWEST_TRANSPOSED, 2 * columns):
        raise InputError(
            f"it is shaped ({rows}, {columns}), so either axis could be the antennas; "
            "give --antenna-axis 0 if they are the rows, or 1 if they are the columns"
        )
    message = (
        f"reading ({rows}, {columns}) as {columns} antennas and {rows} time steps; "
        "--antenna-axis settles it"
    )
    warnings.warn(message, BayesAoAWarning, stacklevel=2)
    return 1
