"""Other searches of BayesAoA's own cost, J(θ) = tr[(I - P(θ))·R]."""

import math
from collections.abc import Sequence

import numpy as np

from bayesaoa.dsp.baselines.exhaustive import best_set
from bayesaoa.dsp.baselines.scan import Scan, distinct, even_grid_deg
from bayesaoa.dsp.baselines.swarm import distinct_draws, particle_swarm
from bayesaoa.dsp.search import newton
from bayesaoa.dsp.search.cost import costs_at
from bayesaoa.dsp.search.space import LINE, space_of
from bayesaoa.errors import InputError
from bayesaoa.estimators.base import Located, Observation
from bayesaoa.estimators.methods.scanning import RandomEstimator, ScanningEstimator
from bayesaoa.runtime.parameters import param

MAX_SETS = 250_000_000
"""Brute force refuses more: this many take about a second."""
MAX_PAIRED_POINTS = 3601
"""It keeps 32 bytes for each pair of grid points."""

_REFINED_SETS = 5
_QUICK_SETS = 2_000_000
_POINTS_PER_BEAM = (16, 12, 8, 6, 4, 3)


def finished(
    observation: Observation,
    ranked_deg: Sequence[np.ndarray] | np.ndarray,
    evaluations: int,
    refine: bool,
) -> Located:
    """The first of a search's sets; with `refine`, the best minimum near its first few."""
    if not refine:
        return Located(distinct(ranked_deg[0]), evaluations)
    space = space_of(observation.array, observation.sector_deg)
    minima = [newton.refine(space, observation.covariance, s) for s in ranked_deg[:_REFINED_SETS]]
    angles_deg, _, _ = min(minima, key=lambda minimum: minimum[1])
    return Located(distinct(angles_deg), evaluations + sum(spent for _, _, spent in minima))


class BruteForce(ScanningEstimator):
    """Tries every set of grid points: C(points, sources) evaluations, and at most 250 million.

    Any array. Its own grid is 16 points to a beamwidth, thinned to as few as 3 to stay quick.
    Usage: `make_estimator("brute-force", sources=3, grid_deg=range(-90, 91), refine=False)`.
    """

    method = "brute-force"

    def most_sources(self, observation: Observation) -> int:
        points = len(self.scan(observation, 1, _POINTS_PER_BEAM[-1]).angles_deg)
        most = min(super().most_sources(observation), points)
        return next((count - 1 for count in range(2, most + 1) if _too_many(points, count)), most)

    def locate(self, observation: Observation, sources: int) -> Located:
        scan = self._scan_for(observation, sources)
        points = len(scan.angles_deg)
        if _too_many(points, sources):
            raise InputError(
                f"brute-force cannot serve: {sources} sources on {points} grid points make "
                f"{math.comb(points, sources):,} sets, and it takes {MAX_SETS:,} sets and "
                f"{MAX_PAIRED_POINTS} points at most; give a coarser grid_deg, or use bayesaoa-es"
            )
        space = space_of(observation.array, observation.sector_deg)
        if sources == 1:
            costs = costs_at(space, observation.covariance, scan.angles_deg.reshape(-1, 1))
            best = costs.argmin(0, keepdims=True)
        else:
            tables = np.empty((sources - 1, 4, points, points))
            rows = scan.steering.conj().T / observation.array.antennas
            powers = rows @ observation.covariance @ scan.steering
            tables[0, :2], tables[0, 2], tables[0, 3] = scan.gram, powers.real, powers.imag
            best = best_set(space, observation.covariance, scan.angles_deg, tables)
        return finished(
            observation, [scan.angles_deg[best]], math.comb(points, sources), self.refine
        )

    def _scan_for(self, observation: Observation, sources: int) -> Scan:
        if self.grid_deg is not None:
            return self.scan(observation, sources)
        for per_beam in _POINTS_PER_BEAM:
            points = len(even_grid_deg(observation.array, observation.sector_deg, per_beam))
            if math.comb(points, sources) <= _QUICK_SETS:
                break
        return self.scan(observation, sources, per_beam)


def _too_many(points: int, sources: int) -> bool:
    return math.comb(points, sources) > MAX_SETS or (sources > 1 and points > MAX_PAIRED_POINTS)


class RandomSearch(ScanningEstimator, RandomEstimator):
    """Draws sets of distinct grid points uniformly, and keeps the best. Any array.

    `refine` descends from the five best.
    Usage: `make_estimator("random-search", sources=3, draws=1000)`.
    """

    draws: int = param("How many sets to try.", default=1000, at_least=1, at_most=1_000_000)

    method = "random-search"

    def locate(self, observation: Observation, sources: int) -> Located:
        grid = self.scan(observation, sources).angles_deg
        space = space_of(observation.array, observation.sector_deg)
        sets = distinct_draws(self.rng, len(grid), sources, self.draws)
        costs = costs_at(space, observation.covariance, grid[sets])
        return finished(observation, grid[sets[costs.argsort()]], self.draws, self.refine)


class ParticleSwarm(RandomEstimator):
    """Particle swarm optimisation: v ← w·v + c·u₁·(own best - θ) + c·u₂·(neighbours' best - θ).

    Any array. Usage: `make_estimator("pso", sources=3)`.
    """

    particles: int = param("The size of the swarm.", default=40, at_least=2, at_most=100_000)
    iterations: int = param("How often each particle is scored.", default=25, at_least=1)
    refine: bool = param("End with Gauss-Newton steps from the five best.", default=True)

    method = "pso"

    def locate(self, observation: Observation, sources: int) -> Located:
        space = space_of(observation.array, observation.sector_deg)

        is_line = space.chart == LINE

        def degrees(places: np.ndarray) -> np.ndarray:
            return np.degrees(space.facing + (np.arcsin(places) if is_line else places))

        ranked = particle_swarm(
            lambda places: costs_at(space, observation.covariance, degrees(places)),
            self.rng.uniform(space.low, space.high, (self.particles, sources)),
            (space.low, space.high),
            space.wraps,
            self.iterations,
            self.rng,
        )
        evaluations = self.particles * self.iterations
        return finished(observation, degrees(ranked), evaluations, self.refine)
