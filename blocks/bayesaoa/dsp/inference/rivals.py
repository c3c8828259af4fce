"""The explanations of one frame that have been weighed, and the one that leads."""

from typing import Any, NamedTuple

import numpy as np

from bayesaoa.dsp.inference import priors
from bayesaoa.dsp.inference.bearings import report
from bayesaoa.dsp.inference.components import Components
from bayesaoa.dsp.inference.evidence import weigh
from bayesaoa.dsp.jit_link import kernel
from bayesaoa.dsp.search import cost
from bayesaoa.dsp.search.newton import linearise, make_slopes
from bayesaoa.dsp.search.ranking import copy
from bayesaoa.dsp.search.room import mark, release, take
from bayesaoa.dsp.search.rounds import Plan
from bayesaoa.dsp.search.space import Space, to_places

UNLIKELY, STRAINED = 0.03, 0.2
"""Probabilities of an ideal array: one that rules it out, and one that is worth a second look."""
POOR = 0.15
"""A misfit that may hide several equal paths, none of which helps on its own."""
_DENSEST = 2.5  # Antennas to a beam. A narrow sector has fewer beams, but no fewer echoes.


class Inquiry(NamedTuple):
    space: Space
    heard: Components
    prior: np.ndarray
    memories: np.ndarray
    plan: Plan
    seed: int
    counting: bool
    crowd: tuple[int, float]
    """How many modes the array hears, and the least floor that more sources would leave."""
    leaders: np.ndarray
    """Two findings: the best so far, and the latest."""
    evidences: np.ndarray
    """The best for each number of paths."""
    angles_deg: np.ndarray
    """And its angles."""
    room: np.ndarray


@kernel
def consider(
    inquiry: Inquiry, angles_deg: np.ndarray, paths: int, rank: int, handicap: float
) -> None:
    """Weigh these paths, and keep them if they lead: by `handicap`, over others as many."""
    space, heard, room = inquiry.space, inquiry.heard, inquiry.room
    best, latest = inquiry.leaders[0], inquiry.leaders[1]
    marked, places = mark(room), take(room, paths * space.axes, np.float64)
    to_places(space, angles_deg, places)
    model = cost.make_model(space, heard.covariance, paths, room)
    slopes = make_slopes(model)
    latest.paths, latest.rank, latest.cost = paths, rank, cost.cost(model, places)
    linearise(model, slopes, places)
    weigh(heard, model, slopes, inquiry.prior, latest)
    if inquiry.counting and paths > 1:
        latest.evidence += _odds_of_sources(inquiry, latest)
    if latest.evidence > inquiry.evidences[paths]:
        inquiry.evidences[paths] = latest.evidence
        copy(angles_deg, inquiry.angles_deg[paths, : len(places)])
    lead = handicap if paths == best.paths and rank == best.rank else 0.0
    if paths > best.paths and latest.in_noise:
        lead = priors.GHOST_COST if best.rank or best.evidence > 0 else 0.0
    elif paths < best.paths and best.in_noise and (rank or latest.evidence > 0):
        lead = -priors.GHOST_COST
    if not best.paths or latest.evidence > best.evidence + lead:
        report(heard, model, slopes, places, slopes.trial, inquiry.counting, latest)
        latest.evaluations = best.evaluations
        inquiry.leaders[0] = latest
    release(room, marked)


@kernel
def _odds_of_sources(inquiry: Inquiry, finding: Any) -> float:
    """That the paths are sources of their own, and not a few of very many echoes or sources."""
    heard, paths = inquiry.heard, finding.paths
    spare, odds = len(heard.values) - paths, 0.0
    if may_be_crowd(inquiry, finding):
        odds -= priors.CROWD_ODDS
    elif spare == 1 < paths - 1 and finding.ideal < STRAINED:
        odds -= priors.CROWD_ODDS / 2
    # Echoes fill the beams and not the antennas, so on a dense array one of them takes more.
    density = min(max(len(heard.values) / inquiry.space.beams, 1.0), _DENSEST)
    shortfall = priors.ECHO_ROOM * density * finding.astray / (finding.weakest + 1e-9) - 1
    # Each echo's nats are taken back, and at most twice over.
    return odds - (paths - 1) * max(finding.weakest, 2.0) * min(max(shortfall, 0.0), 2.0)


@kernel
def may_be_crowd(inquiry: Inquiry, finding: Any) -> bool:
    """Any number of sources look like as many as the array has room for.

    That is one fewer than the antennas, over a high floor; or, fitted loosely, as many as the
    modes in which the array hears the horizon.
    """
    heard, (modes, floor) = inquiry.heard, inquiry.crowd
    if not inquiry.counting or finding.paths > heard.count:
        return False
    if finding.paths == len(heard.values) - 1:
        return heard.values[-1] > floor
    return finding.paths >= max(modes, 3) and finding.ideal < STRAINED
