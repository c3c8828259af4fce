"""Blind searches: uniform draws, and a particle swarm."""

from collections.abc import Callable

import numpy as np

# Clerc and Kennedy's constriction, which keeps the swarm from flying apart.
_INERTIA = 0.7298
_PULL = 1.4962


def distinct_draws(rng: np.random.Generator, points: int, size: int, draws: int) -> np.ndarray:
    """Rows of `size` distinct indices below `points`, each set as likely (Floyd's algorithm)."""
    sets = np.empty((draws, size), int)
    for column, top in enumerate(range(points - size, points)):
        picks = rng.integers(top + 1, size=draws)
        taken = (sets[:, :column] == picks[:, None]).any(axis=1)
        sets[:, column] = np.where(taken, top, picks)
    return sets


def particle_swarm(
    costs: Callable[[np.ndarray], np.ndarray],
    start: np.ndarray,
    limits: tuple[float, float],
    wraps: bool,
    iterations: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Each particle's best position, best first, after `iterations` calls of `costs` on all.

    Each particle follows the best of its two neighbours and itself, not of the whole swarm,
    which would all fall into the first minimum found.
    """
    low, high = limits
    width = high - low
    positions = np.sort(start)
    velocities = np.zeros_like(positions)
    bests, least = positions.copy(), costs(positions)
    particles = np.arange(len(positions))
    rings = (particles[:, None] + (-1, 0, 1)) % len(positions)
    for _ in range(iterations - 1):
        leaders = bests[rings[particles, least[rings].argmin(axis=1)]]
        ways = np.array((bests, leaders)) - positions
        if wraps:
            ways = (ways + width / 2) % width - width / 2
        velocities = _INERTIA * velocities + _PULL * (rng.random(ways.shape) * ways).sum(axis=0)
        positions = positions + velocities
        positions = low + (positions - low) % width if wraps else positions.clip(low, high)
        # The order of sources means nothing, so sorting lets particles learn from one another.
        order = particles[:, None], positions.argsort()
        positions, velocities = positions[order], velocities[order]
        reached = costs(positions)
        better = reached < least
        bests[better], least[better] = positions[better], reached[better]
    return bests[least.argsort()]
