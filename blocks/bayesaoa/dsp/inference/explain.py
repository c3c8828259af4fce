"""The likeliest explanation of each frame: how many paths, in which components, or a fault.

Only explanations that could still win are searched for, so a clean frame takes one search.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bayesaoa.dsp.inference import finding as verdicts
from bayesaoa.dsp.inference import priors
from bayesaoa.dsp.inference.bearings import report
from bayesaoa.dsp.inference.components import Components, compose, separate
from bayesaoa.dsp.inference.evidence import faint_gain, log_sum, scrambled, stray, weigh
from bayesaoa.dsp.inference.finding import FINDING
from bayesaoa.dsp.jit_link import compiled, inner, kernel
from bayesaoa.dsp.search import cost
from bayesaoa.dsp.search.memory import memory_size
from bayesaoa.dsp.search.newton import descend, linearise, make_slopes
from bayesaoa.dsp.search.ranking import copy, fill
from bayesaoa.dsp.search.rounds import Plan, search
from bayesaoa.dsp.search.space import Space, put, to_angles, to_places
from bayesaoa.limits import MAX_SOURCES

_MEMORY = memory_size(MAX_SOURCES)
_AS_HEARD = -1.0  # In place of an ε² to weigh the components by.
_GLANCE = 0.25  # The share of the search's threshold that a count gets until it leads.
_UNLIKELY = 0.03
_STRAINED = 0.2
_CLOSE = 3.0  # Nats behind the leader, that a search often makes up.
_WORTH_A_PATH = 7.0  # Nats. A faint path costs about 10, and a scan finds 90% of its gain.
_WORTH_REWEIGHING = 2.0  # Nats. Weak components of real signals stray further than ε says.
_SCANS_PER_BEAM = 3, 4  # With one angle and with two.
_MOST_STEPS = 8
_PATIENCE = 3
_POOR = 0.15  # A misfit that may hide several equal paths, none of which helps on its own.
# Clutter against the weakest signal. In the rooms and on the rooftops measured it stays under:
_LOUD = 0.6
_CROWDING = 1 / 3  # Where it fills every dimension.
_LOUD_IF_GIVEN = 0.15  # With the count given, clutter is more likely a source that was left out.
_HARMLESS = 0.02  # A misfit under this is no fault, whatever its evidence.
_FITS_NOISE = 0.3  # A cost over this may be noise alone.
_MOSTLY = 0.9  # Of the power. A lone constant this strong is a carrier, unless it fits badly.
_GOLDEN = (math.sqrt(5) - 1) / 2


class Inquiry(NamedTuple):
    space: Space
    heard: Components
    prior: np.ndarray
    memories: np.ndarray
    plan: Plan
    seed: int
    counting: bool
    crowd_floor: float
    leaders: np.ndarray
    """Two findings: the best so far, and the latest."""
    evidences: np.ndarray
    """The best for each number of paths."""
    angles_deg: np.ndarray
    """And its angles."""


@compiled
def explain(
    space: Space,
    covariances: np.ndarray,
    means: np.ndarray,
    snapshots: int,
    sources: int,
    most: int,
    given_deg: np.ndarray,
    prior: np.ndarray,
    silence: float,
    crowd_floor: float,
    memories: np.ndarray,
    plan: Plan,
    seed: int,
    findings: np.ndarray,
) -> None:
    """Fill a finding for each covariance: of this many `sources`, or for 0 of up to `most`.

    With `given_deg` nothing is searched, and those angles are weighed. `prior` is over ε², and
    `silence` the log odds of no signal. `memories` has the search's row for each count, or none,
    and `means` may be empty too.
    """
    leaders, evidences = np.empty(2, FINDING), np.empty(MAX_SOURCES + 1)
    angles_deg = np.empty((MAX_SOURCES + 1, 2 * MAX_SOURCES))
    for leader in leaders:
        for row in range(len(leader.sources)):
            fill(leader.sources[row], 0.0)
    for scene in range(len(covariances)):
        heard = separate(covariances[scene], snapshots)
        fill(evidences, -np.inf)
        best = leaders[0]
        best.paths = best.evaluations = 0
        quiet = silence + priors.IDLE_ODDS * heard.uneven
        inquiry = Inquiry(
            *(space, heard, prior, memories, plan, seed, not sources),
            *(crowd_floor, leaders, evidences, angles_deg),
        )
        if len(given_deg):
            _consider(inquiry, given_deg, sources, min(sources, heard.count), 0.0)
        elif sources:
            _search_count(inquiry, sources, 1.0)
        else:
            _count(inquiry, most, quiet)
        _judge(inquiry, quiet)
        best.has_constant = len(means) > 0 and _stands_out(heard, means[scene])
        best.doubtful |= best.has_constant and (heard.count > 1 or heard.values[0] < _MOSTLY)
        findings[scene] = best


@kernel
def _count(inquiry: Inquiry, most: int, silence: float) -> None:
    """Search the obvious count, add paths one at a time, and search the counts that come close."""
    heard, best, evidences = inquiry.heard, inquiry.leaders[0], inquiry.evidences
    antennas, first = len(heard.values), np.int64(1)
    if heard.snapshots >= antennas and 0 < heard.count == _clearest_rank(heard):
        first = min(heard.count, most)
    _search_count(inquiry, first, 1.0 if heard.count else _GLANCE)
    for paths in range(1, first):
        if _most_evidence(heard, paths) > best.evidence:
            _search_count(inquiry, paths, _GLANCE)
    for paths in range(first + 1, most + 1):
        lead = best.paths if best.rank or best.evidence > silence else 0
        few = heard.snapshots < antennas and not best.rank  # The floor says nothing of the noise.
        hidden = (best.misfit > _POOR and (best.rank > 0 or few)) or (few and not lead)
        if paths > lead + (_PATIENCE if hidden else 1 + (best.rank < heard.count)):
            break
        if best.rank < heard.count:
            _add_path(inquiry, paths, min(paths, heard.count), best.error, best.rank < heard.count)
        strained = hidden or few or (best.rank > 0 and best.ideal < _STRAINED)
        if strained or best.rank == heard.count:
            _add_path(inquiry, paths, best.rank, _AS_HEARD, strained)
        if evidences[paths] == -np.inf:
            break
    lead, leading = best.paths, max(best.evidence, silence if not heard.count else -np.inf)
    for paths in range(max(lead - 1, first + (heard.count > 0)), min(lead + 1, most) + 1):
        # A path that explains little may only be mending a set that was not the best.
        mended = paths < lead and best.rank != lead
        if evidences[paths] > leading - _CLOSE or (mended and paths > first):
            _search_count(inquiry, paths, 1.0 if paths == lead else _GLANCE)


@kernel
def _search_count(inquiry: Inquiry, paths: int, effort: float) -> None:
    """This many paths: as heard, then with the components weighed by what ε leaves of each."""
    heard, best, latest = inquiry.heard, inquiry.leaders[0], inquiry.leaders[1]
    rank = min(paths, heard.count)
    _search(inquiry, paths, rank, _AS_HEARD, effort)
    if latest.ideal < _STRAINED and rank > 1:
        error, fewer = latest.error, min(_clearest_rank(heard), rank - 1)
        if _is_identifiable(inquiry, paths, fewer):
            _consider(inquiry, inquiry.angles_deg[paths], paths, fewer, 0.0)
        if latest.ideal < _UNLIKELY and (best.paths == paths or not best.rank < rank - 1):
            _search(inquiry, paths, rank, error, effort)


@inner
def _search(inquiry: Inquiry, paths: int, rank: int, error: float, effort: float) -> None:
    plan, memory, thresholds = inquiry.plan, np.empty(_MEMORY), np.empty(1)
    fill(memory, 0.0)
    if error == _AS_HEARD and len(inquiry.memories):
        memory = inquiry.memories[paths]
    thresholds[0] = plan.thresholds[0] * effort
    plan = Plan(plan.grid_deg, plan.moves, thresholds, plan.budget, plan.gamma, plan.omitted)
    covariance, snapshots = _weighed(inquiry.heard, rank, error), inquiry.heard.snapshots
    stop = search(inquiry.space, covariance, snapshots, paths, memory, plan, inquiry.seed)[0]
    inquiry.leaders[0].evaluations += int(stop[0])
    _consider(inquiry, stop[2:], paths, rank, 0.0 if error == _AS_HEARD else _WORTH_REWEIGHING)


@inner
def _add_path(inquiry: Inquiry, paths: int, rank: int, error: float, anyway: bool) -> None:
    """Scan for one more path than the last count had, and descend. It may just be noise."""
    space, heard, best = inquiry.space, inquiry.heard, inquiry.leaders[0]
    fitted = float(heard.snapshots - best.rank)
    cells = (len(heard.values) - paths + 1) * fitted
    if not _is_identifiable(inquiry, paths, rank if anyway and rank else heard.snapshots):
        return
    if not anyway and paths - 1 == rank:  # No beam holds more than the floor's top eigenvalue.
        left = 1 - min(heard.values[rank] / best.cost, 0.999)
        if faint_gain(cells, fitted, left) < _WORTH_A_PATH:
            return
    model = cost.make_model(space, _weighed(heard, rank, error), paths)
    places = to_places(space, inquiry.angles_deg[paths - 1, : paths * space.axes])
    left = cost.cost(model, places[: -space.axes])
    points, most = int(_SCANS_PER_BEAM[space.axes - 1] * space.beams), -1.0
    for point in range(points):
        place = complex(
            space.low + (space.high - space.low) * (point * _GOLDEN % 1),
            space.bottom + (space.top - space.bottom) * math.sqrt((point + 0.5) / points),
        )
        explained = cost.explain(model, place, paths - 1, np.int64(0))
        if explained > most:
            most = explained
            put(space, places, paths - 1, place)
    best.evaluations += points + 1
    if anyway or faint_gain(cells, fitted, max(1 - most / left, 1e-15)) > _WORTH_A_PATH - 1:
        budget = _MOST_STEPS * (2 * len(places) + 1)
        best.evaluations += descend(model, make_slopes(model), places, np.inf, 1e-3, budget)[1]
        to_angles(space, places, places)
        _consider(inquiry, places, paths, rank, 0.0)


@inner
def _weighed(heard: Components, rank: int, error: float) -> np.ndarray:
    """Each component by its precision, so that a strong one's errors do not bury a weak one."""
    if error == _AS_HEARD:
        return heard.covariance
    covariance, weights = np.empty(heard.covariance.shape, np.complex128), np.empty(rank)
    for k in range(rank):
        weights[k] = 1 / (stray(heard, k, rank, heard.noise) + error)
    compose(heard.vectors[:rank], weights, covariance)
    return covariance


@inner
def _consider(
    inquiry: Inquiry, angles_deg: np.ndarray, paths: int, rank: int, handicap: float
) -> None:
    """Weigh these paths, and keep them if they lead: by `handicap`, over others as many."""
    space, heard = inquiry.space, inquiry.heard
    best, latest = inquiry.leaders[0], inquiry.leaders[1]
    places = to_places(space, angles_deg[: paths * space.axes])
    model = cost.make_model(space, heard.covariance, paths)
    slopes = make_slopes(model)
    latest.paths, latest.rank, latest.cost = paths, rank, cost.cost(model, places)
    linearise(model, slopes, places)
    variances = weigh(heard, model, slopes, inquiry.prior, latest)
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
        report(heard, model, slopes, places, variances, inquiry.counting, latest)
        latest.evaluations = best.evaluations
        inquiry.leaders[0] = latest


@kernel
def _odds_of_sources(inquiry: Inquiry, finding: Any) -> float:
    """That the paths are sources of their own, and not a few of very many echoes or sources."""
    heard, paths = inquiry.heard, finding.paths
    spare, odds = len(heard.values) - paths, 0.0
    if _may_be_crowd(inquiry, paths):
        odds -= priors.CROWD_ODDS
    elif spare == 1 < paths - 1 and finding.ideal < _STRAINED:
        odds -= priors.CROWD_ODDS / 2
    # With a count that is too high each echo is worth about its own nats, so they are taken back.
    shortfall = priors.ECHO_ROOM * finding.astray / (finding.weakest + 1e-9)
    return odds - ((paths - 1) * finding.weakest * min(shortfall - 1, 2.0) if shortfall > 1 else 0)


@kernel
def _judge(inquiry: Inquiry, silence: float) -> None:
    heard, best = inquiry.heard, inquiry.leaders[0]
    antennas, rank, values = len(heard.values), best.rank, heard.values
    best.components, best.verdict = heard.count, verdicts.FITS
    best.untidy = heard.uneven or rank < heard.count
    if not heard.count:
        rival = silence
        if rival > best.evidence and (inquiry.counting or best.cost > _FITS_NOISE):
            best.verdict = verdicts.SILENT if inquiry.counting else verdicts.FAINT
    else:
        # Further coherent paths can fit scrambled phases exactly.
        harmless = best.misfit < _HARMLESS and (best.paths == rank or not inquiry.counting)
        fault = -np.inf if harmless else scrambled(heard, inquiry.prior)
        rival = max(fault, priors.UNEXPLAINED_ODDS)
        clutter = (values[rank] - heard.noise) / (values[rank - 1] - heard.noise)
        if _may_be_crowd(inquiry, best.paths) or (
            clutter > _CROWDING and inquiry.counting and heard.count == antennas - 1
        ):
            best.verdict = verdicts.CROWDED
        elif clutter > (_LOUD if inquiry.counting else _LOUD_IF_GIVEN) and rank < heard.count:
            best.verdict = verdicts.UNEXPLAINED
        elif rival > best.evidence and not harmless:
            best.verdict = verdicts.SCRAMBLED if rival == fault else verdicts.UNEXPLAINED
        elif best.misfit > 2 * _POOR and best.ideal < _UNLIKELY and not inquiry.counting:
            best.verdict = verdicts.UNEXPLAINED
    best.total = rival
    for evidence in inquiry.evidences:
        best.total = log_sum(best.total, evidence)
    if heard.count:
        echoes = inquiry.counting and best.paths > rank
        misfits = best.verdict != verdicts.FITS and best.misfit > _HARMLESS
        best.doubtful = best.ideal < _UNLIKELY or rank < heard.count or echoes or misfits
    else:
        best.doubtful = heard.snapshots < antennas and best.paths == 1 and best.cost > _POOR
    if best.verdict == verdicts.SILENT:
        best.count = 0


@kernel
def _stands_out(heard: Components, mean: np.ndarray) -> bool:
    """Hotelling's test that the samples have a mean, at about five standard deviations."""
    antennas, distance = len(mean), 0.0
    for k in range(heard.count):
        distance += cost.power(cost.dot(heard.vectors[k], mean)) / heard.values[k]
    return distance * heard.snapshots > antennas + 5 * math.sqrt(antennas) + 10


@kernel
def _clearest_rank(heard: Components) -> int:
    """Where the components' eigenvalues fall furthest."""
    rank, values = np.int64(0), heard.values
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


@kernel
def _may_be_crowd(inquiry: Inquiry, paths: int) -> bool:
    """Any number of sources look like one fewer than the antennas, over a high floor."""
    heard = inquiry.heard
    at_limit = inquiry.counting and paths == heard.count == len(heard.values) - 1
    return at_limit and heard.values[-1] > inquiry.crowd_floor
