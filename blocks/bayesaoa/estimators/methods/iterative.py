"""Maximum likelihood approached one angle at a time, from a starting point."""

from typing import Literal

import numpy as np

from bayesaoa.dsp.baselines import iterative
from bayesaoa.dsp.baselines.iterative import Iterations
from bayesaoa.dsp.baselines.scan import Scan, distinct, square_root
from bayesaoa.errors import InputError
from bayesaoa.estimators.base import Located, Observation
from bayesaoa.estimators.methods.scanning import RandomEstimator, ScanningEstimator
from bayesaoa.runtime.parameters import OrArray, param


class IterativeEstimator(ScanningEstimator, RandomEstimator):
    """An estimator that improves a starting point until it settles, and reports the iterations."""

    start_deg: OrArray[tuple[float, ...] | Literal["greedy", "random"]] = param(
        'An angle for each source; "random"; or "greedy", which adds them one at a time.',
        default="greedy",
        unit="°",
    )
    tolerance_deg: float = param(
        "Stop when an iteration moves the answer no further.", default=1e-4, unit="°", at_least=0
    )
    max_iterations: int = param("Stop after this many in any case.", default=500, at_least=1)

    def iterate(self, y: np.ndarray, scan: Scan, start_deg: np.ndarray) -> Iterations:
        raise NotImplementedError

    def check(self) -> None:
        super().check()
        if isinstance(self.start_deg, tuple) and len(self.start_deg) != self.sources:
            raise InputError(
                f"start_deg has {len(self.start_deg)} angles, so sources must be "
                f"{len(self.start_deg)}, not {self.sources!r}"
            )

    def locate(self, observation: Observation, sources: int) -> Located:
        y = square_root(observation.covariance, observation.snapshots)
        scan = self.scan(observation, sources)
        if self.start_deg == "greedy":
            start = iterative.greedy_start(y, scan, sources)
        elif self.start_deg == "random":
            start = self.rng.choice(scan.angles_deg, sources, replace=False)
        else:
            start = np.array(self.start_deg)
        angles, count = iterative.converge(
            self.iterate(y, scan, start), self.tolerance_deg, self.max_iterations
        )
        scans = sources * (count + (self.start_deg == "greedy"))
        spent = scans * scan.evaluations(1)
        return Located(distinct(angles), spent, details={"iterations": count})


class Em(IterativeEstimator):
    """EM: θₘ ← argmax ‖aᴴ·Xₘ‖², with Xₘ = aₘ·sₘ + (X - A·S)/M, for all sources at once.

    Any array. Usage: `make_estimator("em", sources=3, start_deg="random")`.
    """

    method = "em"

    def iterate(self, y: np.ndarray, scan: Scan, start_deg: np.ndarray) -> Iterations:
        return iterative.expectation_maximisation(y, scan, start_deg, sage=False)


class Sage(IterativeEstimator):
    """SAGE: θₘ ← argmax ‖aᴴ·Xₘ‖², with Xₘ = aₘ·sₘ + X - A·S, for one source after another.

    Any array. Usage: `make_estimator("sage", sources=3, start_deg=[-20, 5, 30])`.
    """

    method = "sage"

    def iterate(self, y: np.ndarray, scan: Scan, start_deg: np.ndarray) -> Iterations:
        return iterative.expectation_maximisation(y, scan, start_deg, sage=True)


class AlternatingProjection(IterativeEstimator):
    """θₘ ← argmax bᴴ·R·b / bᴴ·b, where b is the part of a(θ) outside the other sources' span.

    Any array. Usage: `make_estimator("alternating-projection", sources=3)`.
    """

    method = "alternating-projection"

    def iterate(self, y: np.ndarray, scan: Scan, start_deg: np.ndarray) -> Iterations:
        return iterative.alternating_projection(y, scan, start_deg)
