"""The likeliest explanation of each frame: how many paths, in which components, or a fault."""

from typing import Any

import numpy as np

from bayesaoa.dsp.inference import priors
from bayesaoa.dsp.inference.components import separate
from bayesaoa.dsp.inference.counting import count_paths, search_count
from bayesaoa.dsp.inference.finding import FINDING
from bayesaoa.dsp.inference.rivals import Inquiry, consider
from bayesaoa.dsp.inference.verdict import has_mean, judge
from bayesaoa.dsp.jit_link import compiled
from bayesaoa.dsp.search.ranking import fill
from bayesaoa.dsp.search.rounds import Plan
from bayesaoa.dsp.search.space import Space
from bayesaoa.limits import MAX_SOURCES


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
    crowd: tuple[int, float],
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
    leaders: Any = np.zeros(2, FINDING)
    evidences = np.empty(MAX_SOURCES + 1)
    angles_deg = np.empty((MAX_SOURCES + 1, 2 * MAX_SOURCES))
    for scene in range(len(covariances)):
        heard = separate(covariances[scene], snapshots)
        fill(evidences, -np.inf)
        best = leaders[0]
        best.paths = best.evaluations = 0
        quiet = silence + priors.IDLE_ODDS * heard.uneven
        inquiry = Inquiry(
            *(space, heard, prior, memories, plan, seed, not sources),
            *(crowd, leaders, evidences, angles_deg),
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
