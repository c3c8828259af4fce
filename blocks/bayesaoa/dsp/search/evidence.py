"""How sure the search may be that no better set of places exists. It stops at a threshold.

The constants come from the optima that long searches met, right and wrong, on lines, circles
and scattered arrays. The accuracy benchmark holds them to account on other seeds.
"""

import math

from bayesaoa.dsp.jit_link import kernel
from bayesaoa.dsp.search.cost import EXACT, Model, leftover
from bayesaoa.dsp.search.newton import Slopes, inflation, worth

PERFECT = 10 * EXACT
"""A cost that nothing can beat."""

_CHANCE = 2.0  # On a ULA, wrong optima often have every source this far above what is left.
_PER_DECADE = 0.6  # For each tenfold of that margin, and each antenna to spare.
_MOST_SLACK = 4.0
_OFF_A_ULA = 1.2  # Times the rounds, for each of up to three sources.


@kernel
def of_fruitless_round(model: Model) -> float:
    """A round that finds nothing better says less where wrong optima abound."""
    space, (sources, antennas) = model.space, model.basis.shape
    crowding = max(sources / (antennas - sources), 1.0)
    sidelobes = _OFF_A_ULA * min(sources, 3) * max(space.beams / antennas, 1.0)
    return 1 / (sources * crowding * (1.0 if space.step else sidelobes))


@kernel
def of_fit(model: Model, slopes: Slopes, cost: float, snapshots: int) -> float:
    """A set is hard to beat when each source explains far more than another could find.

    That holds only for sources that are resolved, and for an array with antennas to spare.
    `model` and `slopes` must be at the set in question.
    """
    space, (sources, antennas) = model.space, model.basis.shape
    noise = cost / (antennas - sources)
    to_find = max(leftover(model, cost), cost / math.sqrt(snapshots))
    # Off a ULA, sidelobes let one set pass for another, though seldom with a white residual.
    mimicry = sources / max(1 - space.sidelobe, EXACT)
    mimicry = 1.0 if space.step else mimicry * mimicry * to_find / cost
    margin = math.inf
    for m in range(sources):
        overlap = max(inflation(model, slopes, m), 1.0)
        margin = min(margin, (worth(slopes, m) - noise) / (overlap * max(overlap, mimicry)))
    # A source uses up an amplitude, and half a complex number for each angle.
    slack = min(max(antennas - (1 + space.axes / 2) * sources - 0.5, 0.0), _MOST_SLACK)
    return _PER_DECADE * slack * math.log10(max(margin / (_CHANCE * to_find), 1.0))
