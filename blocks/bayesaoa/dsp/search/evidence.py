"""How sure the search may be that no better set of places exists. It stops at a threshold."""

import math

from bayesaoa.dsp.jit_link import kernel
from bayesaoa.dsp.search.cost import EXACT, Model, leftover
from bayesaoa.dsp.search.newton import Slopes, inflation, worth

PERFECT = 10 * EXACT
"""A cost that nothing can beat."""

_CHANCE = 3.0  # Wrong optima often have every source this far above what is left.
_MOST_SLACK = 4.0


@kernel
def of_fruitless_round(model: Model) -> float:
    """A round that finds nothing better says less where wrong optima abound."""
    sources, antennas = model.basis.shape
    crowding = max(sources / (antennas - sources), 1.0)
    sidelobes = 1.0 if model.space.step else 4 * max(model.space.beams / antennas, 1.0)
    return 1 / (sources * crowding * sidelobes)


@kernel
def of_fit(model: Model, slopes: Slopes, cost: float, snapshots: int) -> float:
    """A set is hard to beat when each source explains far more than another could find.

    That holds only for sources that are resolved, and for an array with antennas to spare.
    `model` and `slopes` must be at the set in question.
    """
    sources, antennas = model.basis.shape
    noise = cost / (antennas - sources)
    to_find = max(leftover(model, cost), cost / math.sqrt(snapshots))
    margin = math.inf
    for m in range(sources):
        margin = min(
            margin, (worth(slopes, m) - noise) / max(inflation(model, slopes, m), 1.0) ** 2
        )
    slack = min(max(antennas - 1.5 * sources - 0.5, 0.0), _MOST_SLACK)
    # Off a ULA, high sidelobes let one set of coherent sources pass for another.
    trust = 0.6 if model.space.step else 0.15
    return trust * slack * math.log10(max(margin / (_CHANCE * to_find), 1.0))
