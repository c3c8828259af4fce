"""The paper's TPE on hyperopt, the library that defines it: the reference engine."""

from functools import partial

import numpy as np
from hyperopt import Trials, fmin, hp, tpe

from bayesaoa.dsp.search.cost import costs_at
from bayesaoa.dsp.search.paper import REPEAT_COST, Engine
from bayesaoa.dsp.search.space import Space


def make_engine(
    space: Space,
    covariance: np.ndarray,
    grid_deg: np.ndarray,
    sources: int,
    gamma: float,
    seed: int,
) -> Engine:
    labels = [f"source {m}" for m in range(sources)]
    choices = [hp.choice(label, range(len(grid_deg))) for label in labels]
    trials, rng = Trials(), np.random.default_rng(seed)

    def objective(points: tuple[int, ...]) -> float:
        if len(set(points)) < sources:
            return REPEAT_COST
        return float(costs_at(space, covariance, grid_deg[None, list(points)])[0])

    def best_after(draws: int) -> np.ndarray:
        suggest = partial(tpe.suggest, gamma=gamma, verbose=False)
        best = fmin(objective, choices, suggest, draws, trials=trials, rstate=rng, verbose=False)
        return grid_deg[[best[label] for label in labels]]

    return best_after
