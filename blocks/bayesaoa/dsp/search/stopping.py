"""The stopping score: how sure the search may be that no better set of coordinates exists.

The search ends when it passes a threshold.

The constants come from the optima that long searches met, right and wrong, on lines, circles
and scattered arrays. The accuracy benchmark holds them to account on other seeds.
"""

import math

from bayesaoa.dsp.jit import inlined, kernel
from bayesaoa.dsp.search.cost import EXACT, Model, leftover
from bayesaoa.dsp.search.newton import Slopes, inflation, likelihood_gain

PERFECT = 10 * EXACT
"""A cost that nothing can beat."""

_CHANCE = 2.0  # On a ULA, wrong optima often have every source this far above what is left.
_PER_DECADE = 0.6  # For each tenfold of that margin, and each antenna to spare.
_MOST_SLACK = 4.0
_PER_ROUND = 0.75  # For one source on a ULA.
_STRUCTURED = 2.0  # Times what noise leaves: such a residual holds something more to find.


@kernel
def scores(model: Model, slopes: Slopes, cost: float, snapshots: int) -> tuple[float, float]:
    """The stopping score of a set's fit, and of each later round that fails to beat it.

    `model` and `slopes` must be at the set in question.
    """
    of_noise = cost / math.sqrt(snapshots)
    to_find = max(leftover(model, cost), of_noise)
    structured = to_find > _STRUCTURED * of_noise
    return _of_fit(model, slopes, cost, to_find), _of_round(model, structured)


@inlined
def _of_round(model: Model, structured: bool) -> float:
    """A round says less where wrong optima abound: in a crowd, and among high sidelobes."""
    space, (sources, antennas) = model.space, model.basis.shape
    crowding = max(sources / (antennas - sources), 1.0)
    sidelobes = min(sources, 3) * max(space.beams / antennas, 1.0) * (1.5 if structured else 1.0)
    return _PER_ROUND / (sources * crowding * (1.0 if space.step else sidelobes))


@inlined
def _of_fit(model: Model, slopes: Slopes, cost: float, to_find: float) -> float:
    """A set is hard to beat when each source explains far more than another could find.

    That holds only for sources that are resolved, and for an array with antennas to spare.
    """
    space, (sources, antennas) = model.space, model.basis.shape
    noise = cost / (antennas - sources)
    # Off a ULA, sidelobes let one set pass for another, though seldom with a white residual.
    mimicry = sources / max(1 - space.sidelobe, EXACT)
    mimicry = 1.0 if space.step else mimicry * mimicry * to_find / cost
    margin = math.inf
    for m in range(sources):
        overlap = max(inflation(model, slopes, m), 1.0)
        gain = likelihood_gain(model, slopes, m) - noise
        margin = min(margin, gain / (overlap * max(overlap, mimicry)))
    # A source uses up an amplitude, and half a complex number for each angle.
    slack = min(max(antennas - (1 + space.axes / 2) * sources - 0.5, 0.0), _MOST_SLACK)
    return _PER_DECADE * slack * math.log10(max(margin / (_CHANCE * to_find), 1.0))
