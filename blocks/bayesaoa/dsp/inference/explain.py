"""The likeliest explanation of each frame: how many paths, in which components, or a fault."""

import numpy as np

from bayesaoa.dsp.inference import priors
from bayesaoa.dsp.inference.components import separate
from bayesaoa.dsp.inference.counting import count_paths, search_count
from bayesaoa.dsp.inference.finding import FINDING
from bayesaoa.dsp.inference.rivals import Inquiry, consider
from bayesaoa.dsp.inference.verdict import has_mean, judge
from bayesaoa.dsp.jit_link import compiled_kernel
from bayesaoa.dsp.search.cost import make_model
from bayesaoa.dsp.search.ranking import fill
from bayesaoa.dsp.search.room import mark, release, take
from bayesaoa.dsp.search.rounds import Plan, run
from bayesaoa.dsp.search.space import Space

_BLANK = np.zeros(1, FINDING)


@compiled_kernel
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
    crowd: tuple[int, float],
    memories: np.ndarray,
    plan: Plan,
    seed: int,
    room: np.ndarray,
    findings: np.ndarray,
    stops: np.ndarray,
) -> None:
    """Fill a finding for each covariance: of `most` paths, or with `sources` 0 of up to that.

    With `given_deg` nothing is searched, and those angles are weighed. `prior` is over ε², and
    `silence` the log odds of no signal. `memories` has the search's row for each count, or none,
    and `means` may be empty too.

    If `stops` has rows, it only fills them as `rounds.search` would. Compiling that beside this
    would add half to a first run.
    """
    if len(stops):
        model = make_model(space, covariances[0], sources, room)
        run(model, snapshots, memories[sources], plan, seed, stops)
        return
    leaders = take(room, 2, FINDING)
    evidences = take(room, most + 1, np.float64)
    angles_deg = take(room, (most + 1, 2 * most), np.float64)
    marked = mark(room)
    for scene in range(len(covariances)):
        release(room, marked)
        heard = separate(covariances[scene], snapshots, room)
        fill(evidences, -np.inf)
        leaders[0] = leaders[1] = _BLANK[0]
        best = leaders[0]
        quiet = silence + priors.IDLE_ODDS * heard.uneven
        inquiry = Inquiry(
            *(space, heard, prior, memories, plan, seed, not sources),
            *(crowd, leaders, evidences, angles_deg, room),
        )
        if len(given_deg):
            consider(inquiry, given_deg, sources, min(sources, heard.count), 0.0)
        elif sources:
            search_count(inquiry, sources, 1.0)
        else:
            count_paths(inquiry, most, quiet)
        best.has_constant = len(means) > 0 and has_mean(heard, means[scene])
        judge(inquiry, quiet)
        findings[scene] = best
