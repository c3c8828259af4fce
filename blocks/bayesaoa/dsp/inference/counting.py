"""Which explanations to look for. Only those that could still win are searched.

So a clean frame takes one search, as if its count had been given.
"""

import math

import numpy as np

from bayesaoa.dsp.inference import priors
from bayesaoa.dsp.inference.components import Components, compose
from bayesaoa.dsp.inference.evidence import faint_gain, stray
from bayesaoa.dsp.inference.rivals import POOR, STRAINED, UNLIKELY, Inquiry, consider
from bayesaoa.dsp.jit_link import kernel
from bayesaoa.dsp.search import cost
from bayesaoa.dsp.search.memory import memory_size
from bayesaoa.dsp.search.newton import descend, make_slopes
from bayesaoa.dsp.search.ranking import fill
from bayesaoa.dsp.search.room import mark, release, take
from bayesaoa.dsp.search.rounds import Plan, run
from bayesaoa.dsp.search.space import put, to_angles, to_places
from bayesaoa.limits import MAX_SOURCES

_MEMORY = memory_size(MAX_SOURCES)
_AS_HEARD = -1.0  # In place of an ε² to weigh the components by.
_GLANCE = 0.25  # The share of the search's threshold that a count gets until it leads.
_CLOSE = 3.0  # Nats behind the leader, that a search often makes up.
_WORTH_A_PATH = 7.0  # Nats. A faint path costs about 10, and a scan finds 90% of its gain.
_WORTH_REWEIGHING = 2.0  # Nats. Weak components of real signals stray further than ε says.
_SCANS_PER_BEAM = 3, 4  # With one angle and with two.
_MENDING = 0.25  # Of the strongest path's worth.
_MOST_STEPS = 8
_PATIENCE = 3  # Further paths that are tried while much is unexplained.
_GOLDEN = (math.sqrt(5) - 1) / 2  # Steps of this share of a turn cover it most evenly.


@kernel
def count_paths(inquiry: Inquiry, most: int, silence: float) -> None:
    """Search the obvious count, add paths one at a time, and search the counts that come close."""
    heard, best, evidences = inquiry.heard, inquiry.leaders[0], inquiry.evidences
    antennas, first = len(heard.values), 1
    if heard.snapshots >= antennas and 0 < heard.count == _clearest_rank(heard):
        first = min(heard.count, most)
    search_count(inquiry, first, 1.0 if heard.count else _GLANCE)
    for paths in range(1, first):
        if _most_evidence(heard, paths) > best.evidence:
            search_count(inquiry, paths, _GLANCE)
    for paths in range(first + 1, most + 1):
        lead = best.paths if best.rank or best.evidence > silence else 0
        few = heard.snapshots < antennas and not best.rank  # The floor says nothing of the noise.
        hidden = (best.misfit > POOR and (best.rank > 0 or few)) or (few and not lead)
        if paths > lead + (_PATIENCE if hidden else 1 + (best.rank < heard.count)):
            break
        if best.rank < heard.count:
            _add_path(inquiry, paths, min(paths, heard.count), best.error, True)
        strained = hidden or few or (best.rank > 0 and best.ideal < STRAINED)
        if strained or best.rank == heard.count:
            _add_path(inquiry, paths, best.rank, _AS_HEARD, strained)
        if evidences[paths] == -np.inf:
            break
    lead, leading = best.paths, max(best.evidence, silence if not heard.count else -np.inf)
    for paths in range(max(lead - 1, first + (heard.count > 0)), min(lead + 1, most) + 1):
        # A path that explains little may only be mending a set that was not the best. Among high
        # sidelobes any path may be, and one added to a poor fit often ends in the wrong valley.
        sidelobes = not inquiry.space.step and heard.snapshots >= antennas
        mended = paths < lead and best.rank != lead and best.evidence > silence
        mended &= sidelobes or best.weakest < _MENDING * best.strongest
        missed = sidelobes and paths > lead and best.rank > 0 and best.misfit > POOR
        if mended or missed or evidences[paths] > leading - _CLOSE:
            search_count(inquiry, paths, 1.0 if paths == lead or mended else _GLANCE)


@kernel
def search_count(inquiry: Inquiry, paths: int, effort: float) -> None:
    """This many paths: as heard, then with the components weighed by what ε leaves of each."""
    heard, best, latest = inquiry.heard, inquiry.leaders[0], inquiry.leaders[1]
    rank = min(paths, heard.count)
    _search(inquiry, paths, rank, _AS_HEARD, effort)
    if latest.ideal < STRAINED and rank > 1:
        error, fewer = latest.error, min(_clearest_rank(heard), rank - 1)
        if _is_identifiable(inquiry, paths, fewer):
            consider(inquiry, inquiry.angles_deg[paths], paths, fewer, 0.0)
        if latest.ideal < UNLIKELY and (best.paths == paths or best.rank >= rank - 1):
            _search(inquiry, paths, rank, error, effort)


@kernel
def _search(inquiry: Inquiry, paths: int, rank: int, error: float, effort: float) -> None:
    plan, room, marked = inquiry.plan, inquiry.room, mark(inquiry.room)
    memory, thresholds = take(room, _MEMORY, np.float64), take(room, 1, np.float64)
    fill(memory, 0.0)
    if error == _AS_HEARD and len(inquiry.memories):
        memory = inquiry.memories[paths]
    thresholds[0] = plan.thresholds[0] * effort
    plan = Plan(plan.grid_deg, plan.moves, thresholds, plan.budget, plan.gamma, plan.omitted, 0.0)
    stops = take(room, (1, 2 + paths * inquiry.space.axes), np.float64)
    model = _weighed(inquiry, paths, rank, error)
    run(model, inquiry.heard.snapshots, memory, plan, inquiry.seed, stops)
    inquiry.leaders[0].evaluations += int(stops[0, 0])
    consider(inquiry, stops[0, 2:], paths, rank, 0.0 if error == _AS_HEARD else _WORTH_REWEIGHING)
    release(room, marked)


@kernel
def _add_path(inquiry: Inquiry, paths: int, rank: int, error: float, anyway: bool) -> None:
    """Scan for one more path than the last count had, and descend. It may just be noise."""
    space, heard, best = inquiry.space, inquiry.heard, inquiry.leaders[0]
    fitted = float(heard.snapshots - best.rank)
    cells = (len(heard.values) - paths + 1) * fitted
    if not _is_identifiable(inquiry, paths, rank if anyway and rank else heard.snapshots):
        return
    if not anyway and paths - 1 == rank:  # No beam holds more than the floor's top eigenvalue.
        left = 1 - min(heard.ceiling / best.cost, 0.999)
        if faint_gain(cells, fitted, left) < _WORTH_A_PATH:
            return
    marked, places = mark(inquiry.room), take(inquiry.room, paths * space.axes, np.float64)
    to_places(space, inquiry.angles_deg[paths - 1], places)
    model = _weighed(inquiry, paths, rank, error)
    left = cost.cost(model, places[: -space.axes])
    points, most = int(_SCANS_PER_BEAM[space.axes - 1] * space.beams), -1.0
    for point in range(points):
        place = complex(
            space.low + (space.high - space.low) * (point * _GOLDEN % 1),
            space.bottom + (space.top - space.bottom) * math.sqrt((point + 0.5) / points),
        )
        explained = cost.explain(model, place, paths - 1, 0)
        if explained > most:
            most = explained
            put(space, places, paths - 1, place)
    best.evaluations += points + 1
    if anyway or faint_gain(cells, fitted, max(1 - most / left, 1e-15)) > _WORTH_A_PATH - 1:
        budget = _MOST_STEPS * (2 * len(places) + 1)
        best.evaluations += descend(model, make_slopes(model), places, np.inf, 1e-3, budget)[1]
        to_angles(space, places, places)
        consider(inquiry, places, paths, rank, 0.0)
    release(inquiry.room, marked)


@kernel
def _weighed(inquiry: Inquiry, paths: int, rank: int, error: float) -> cost.Model:
    """Each component by its precision, so that a strong one's errors do not bury a weak one."""
    heard, covariance = inquiry.heard, inquiry.heard.covariance
    if error != _AS_HEARD:
        covariance = take(inquiry.room, covariance.shape, np.complex128)
        weights = take(inquiry.room, rank, np.float64)
        for k in range(rank):
            weights[k] = 1 / (stray(heard, k, rank, heard.noise) + error)
        compose(heard.vectors[:rank], weights, covariance)
    return cost.make_model(inquiry.space, covariance, paths, inquiry.room)


@kernel
def _clearest_rank(heard: Components) -> int:
    """Where the components' eigenvalues fall furthest."""
    rank, values = 0, heard.values
    for k in range(heard.count):
        if not rank or values[k] / values[k + 1] > values[rank - 1] / values[rank]:
            rank = k + 1
    return rank


@kernel
def _most_evidence(heard: Components, paths: int) -> float:
    """What this many paths would have if they fitted as many components exactly."""
    antennas, evidence = len(heard.values), priors.CLUTTER_ODDS
    for k in range(paths):
        evidence += (antennas - paths) * math.log1p(antennas / stray(heard, k, paths, heard.noise))
        evidence += math.lgamma(paths - k) - math.lgamma(antennas - k) + priors.SOURCE_ODDS
    return evidence


@kernel
def _is_identifiable(inquiry: Inquiry, paths: int, rank: int) -> bool:
    """The residual must have more freedom than the angles (Wax and Ziskind, 1989)."""
    spare = len(inquiry.heard.values) - paths
    return 2 * min(rank, paths) * spare > paths * inquiry.space.axes
