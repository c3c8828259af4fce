"""What a search carries from one frame to the next: a row of floats, all zero at first."""

import math

import numpy as np

from bayesaoa.dsp.jit import inlined, kernel
from bayesaoa.dsp.search.ranking import copy
from bayesaoa.dsp.search.sector import SAME_BEAMS, are_near
from bayesaoa.dsp.search.space import Space

_FRAMES, _SCORE, _USUAL_COST, _PLACES = range(4)  # The row's layout.
_KEPT = 0.95  # The share of the stopping score that outlives a frame, so no wrong answer lasts.
_COST_FRAMES = 8  # The usual cost is a mean over about this many.


@kernel
def memory_size(sources: int) -> int:
    """The least length of a row. A longer one serves too."""
    return _PLACES + 2 * sources


@inlined
def recall(memory: np.ndarray, coordinates: np.ndarray) -> bool:
    """Copy the last answer to `coordinates`, and say whether the one before agreed with it."""
    copy(memory[_PLACES:], coordinates)
    return memory[_FRAMES] > 1


@inlined
def holds(space: Space, memory: np.ndarray, coordinates: np.ndarray) -> bool:
    return (memory[_FRAMES] > 0) & are_near(space, coordinates, memory[_PLACES:], SAME_BEAMS)


@kernel
def carried_score(memory: np.ndarray, cost: float, weakest: float, freedom: int) -> float:
    """What earlier frames showed, unless the cost has changed as it does when a source jumps.

    A jump leaves the source's power in the residual, and its old coordinate with none to explain.
    """
    change = abs(cost - memory[_USUAL_COST])
    # Four standard deviations, and a tenth for signals that fade.
    by_chance = memory[_USUAL_COST] * (0.1 + 4 / math.sqrt(freedom))
    return _KEPT * memory[_SCORE] if change < min(by_chance, weakest / 2) else 0.0


@inlined
def memorise(
    space: Space, memory: np.ndarray, coordinates: np.ndarray, cost: float, score: float
) -> None:
    memory[_FRAMES] = memory[_FRAMES] + 1 if holds(space, memory, coordinates) else 1.0
    memory[_USUAL_COST] += (cost - memory[_USUAL_COST]) / min(memory[_FRAMES], _COST_FRAMES)
    memory[_SCORE] = score
    copy(coordinates, memory[_PLACES : _PLACES + len(coordinates)])
