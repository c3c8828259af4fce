"""The paper's TPE on hyperopt, as nearly as that library allows.

hyperopt counts at most 25 draws as good, forgets old draws, and chooses each source's angle by
itself. It cannot leave a set out of its choice, so it is asked again until it names a new one.
"""

import math
from typing import Any

import numpy as np
from hyperopt import Trials, fmin, hp, rand, tpe

from bayesaoa.dsp.search.cost import costs_at
from bayesaoa.dsp.search.paper import CANDIDATES, STARTUP_DRAWS, Engine
from bayesaoa.dsp.search.space import Space

# From as many candidates it would mostly name the same set again. So each refusal moves a step
# down this list, past whose end draws are uniform, and each new set moves a step back.
_CANDIDATES_BY_STEP = (CANDIDATES, 6, 2, 1, 1, 1)


def make_engine(
    space: Space,
    covariance: np.ndarray,
    grid_deg: np.ndarray,
    sources: int,
    gamma: float,
    seed: int,
) -> Engine:
    labels = [f"source {m}" for m in range(sources)]
    indices = [hp.quniform(label, -0.5, len(grid_deg) - 0.5, 1) for label in labels]
    trials, rng = Trials(), np.random.default_rng(seed)
    seen: set[frozenset[float]] = set()
    step = 0

    def objective(points: tuple[float, ...]) -> float:
        seen.add(frozenset(points))
        return float(costs_at(space, covariance, grid_deg[None, np.array(points, int)])[0])

    def suggest(ids: list[int], domain: Any, trials: Trials, seed: int) -> list[dict[str, Any]]:
        nonlocal step
        # hyperopt's good draws are the best ⌈γ√n⌉, so this makes them the best ⌈γn⌉.
        options = {"gamma": gamma * math.sqrt(len(seen)), "n_startup_jobs": STARTUP_DRAWS}
        while True:
            asked = ids, domain, trials, rng.integers(2**31)
            if step < len(_CANDIDATES_BY_STEP):
                candidates = _CANDIDATES_BY_STEP[step]
                drawn = tpe.suggest(*asked, n_EI_candidates=candidates, verbose=False, **options)
            else:
                drawn = rand.suggest(*asked)
            points = frozenset(point for (point,) in drawn[0]["misc"]["vals"].values())
            if len(points) == sources and points not in seen:
                step = max(step - 1, 0)
                return drawn
            step = min(step + 1, len(_CANDIDATES_BY_STEP))

    def best_after(draws: int) -> np.ndarray:
        best = fmin(objective, indices, suggest, draws, trials=trials, rstate=rng, verbose=False)
        return grid_deg[[int(best[label]) for label in labels]]

    return best_after
