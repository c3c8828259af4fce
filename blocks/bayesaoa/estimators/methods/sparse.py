"""Sparse methods, made for a single snapshot."""

import msgspec
import numpy as np

from bayesaoa.dsp.baselines.scan import distinct, square_root
from bayesaoa.dsp.baselines.sparse import iaa, nomp
from bayesaoa.estimators.base import Located, Observation
from bayesaoa.estimators.methods.scanning import ScanningEstimator
from bayesaoa.estimators.methods.searches import finished
from bayesaoa.runtime.parameters import param


class Nomp(ScanningEstimator):
    """Newtonised orthogonal matching pursuit. Any array, any number of snapshots.

    It adds a source at the residual's highest beam, argmax ‖aᴴ·(X - A·S)‖², then refines every
    angle in turn by Newton's method. Usage: `make_estimator("nomp", sources=3)`.
    """

    tolerance_deg: float = param(
        "Stop refining when no angle moves further.", default=1e-4, unit="°", at_least=0
    )
    max_iterations: int = param("The most rounds after each new source.", default=100, at_least=1)

    method = "nomp"

    def locate(self, observation: Observation, sources: int) -> Located:
        y = square_root(observation.covariance, observation.snapshots)
        angles, rounds, evaluations = nomp(
            y, self.scan(observation, sources), sources, self.tolerance_deg, self.max_iterations
        )
        return Located(distinct(angles), evaluations, details={"iterations": rounds})


class Iaa(ScanningEstimator):
    """The iterative adaptive approach: p(θ) ← ‖aᴴ·Q⁻¹·X‖² / (aᴴ·Q⁻¹·a)², with Q = Σ p·a·aᴴ.

    Any array, any number of snapshots. `refine` fits the peaks of p by least squares.
    Usage: `make_estimator("iaa", sources=3)`.
    """

    iterations: int = param("How often the powers are renewed.", default=15, at_least=1)

    method = "iaa"
    points_per_beam = 16

    def locate(self, observation: Observation, sources: int) -> Located:
        scan = self.scan(observation, sources)
        y = square_root(observation.covariance, observation.snapshots)
        powers = iaa(y, scan, self.iterations)
        # A peak may hold two sources, which the fit can part. Copies that remain are dropped.
        peaks = np.tile(scan.angles_deg[scan.peaks(powers, sources)], 2)[:sources]
        return msgspec.structs.replace(
            finished(observation, [peaks], len(powers) * (self.iterations + 1), self.refine),
            spectrum=np.array((scan.angles_deg, powers)),
            details={"iterations": self.iterations},
        )
