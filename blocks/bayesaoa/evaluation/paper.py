"""The experiments of Sharma, Nayak and Kalyani (arXiv 2110.07992), run again."""

import warnings
from typing import Any, NamedTuple

import numpy as np

from bayesaoa.adaptive.hedge import HedgeController
from bayesaoa.dsp.emulation.scenes import PAPER_GRID_DEG, complex_noise
from bayesaoa.dsp.geometry import ULA
from bayesaoa.errors import BayesAoAWarning
from bayesaoa.estimators.base import Estimator
from bayesaoa.estimators.registry import make_estimator
from bayesaoa.records.estimate import Estimate
from bayesaoa.runtime.frame import Frame

SOURCES = 3
AS_THE_PAPER: dict[str, Any] = {"algorithm": "paper", "normalise": False}

_GRID = np.array(PAPER_GRID_DEG)
_AMPLITUDE_TOLERANCE = 0.1


class Cell(NamedTuple):
    """A kind of scene: one snapshot of three sources of amplitude one, on the paper's grid."""

    antennas: int
    noise_variance: float
    reach_deg: float = 90
    """The true angles lie this near broadside. The whole grid is searched in any case."""

    def frame(self, run: int) -> Frame:
        """The same run has the same angles in every cell of the same reach."""
        rng, array = np.random.default_rng((run, 2)), ULA(self.antennas)
        truth = np.sort(rng.choice(_GRID[abs(_GRID) <= self.reach_deg], SOURCES, replace=False))
        samples = array.steering(truth).sum(axis=1, keepdims=True)
        samples += complex_noise(rng, samples.shape, self.noise_variance)
        return Frame(samples, geometry=array.geometry, truth=tuple(truth.tolist()))


def whole_search(method: str, cell: Cell, run: int, **parameters: Any) -> list[float]:
    """Whether the angles are right, and the evaluations."""
    frame = cell.frame(run)
    estimate = _estimate(_on_grid(method, run, **parameters), frame)
    return [_right(estimate.angles_deg, frame), estimate.evaluations]


def early_stopping(cell: Cell, run: int) -> list[list[float]]:
    """For each threshold, from one search: whether it is right, and its draws."""
    frame = cell.frame(run)
    estimator = _on_grid("bayesaoa-es", run, **AS_THE_PAPER)
    estimator.on_feedback({"score": True})
    experts = _estimate(estimator, frame).experts
    assert experts
    stops = zip(experts.angles_deg, experts.iterations, strict=True)
    return [[_right(angles, frame), draws] for angles, draws in stops]


def from_a_start(method: str, good: bool, cell: Cell, run: int) -> list[float]:
    """Whether EM or SAGE gets the amplitudes right, and the angles, and its iterations.

    A good start has each angle within half a grid step of the truth.
    """
    frame = cell.frame(run)
    nudges_deg = np.degrees(np.random.default_rng((run, 1)).uniform(-0.05, 0.05, SOURCES))
    start = frame.truth + nudges_deg if good else "random"
    estimate = _estimate(_on_grid(method, run, start_deg=start), frame)
    amplitudes_right = np.allclose(estimate.amplitudes, 1, atol=_AMPLITUDE_TOLERANCE)
    return [amplitudes_right, _right(estimate.angles_deg, frame), estimate.details["iterations"]]


def hedged(frames: int, cell: Cell) -> float:
    """The threshold that leads after Hedge has scored all five on this many frames."""
    estimator = _on_grid("bayesaoa-es", 0, **AS_THE_PAPER)
    hedge = HedgeController(rule="paper")
    for run in range(frames):
        estimator.on_feedback(hedge.feedback() or {})
        (passed,) = hedge.work(_worked(estimator, cell.frame(run)))
    state = Estimate.from_frame(passed).hedge
    assert state
    return state.thresholds[np.argmax(state.weights)]


def _on_grid(method: str, seed: int, **parameters: Any) -> Estimator:
    on_grid = {"sources": SOURCES, "grid_deg": PAPER_GRID_DEG, "refine": False, "seed": seed}
    return make_estimator(method, **on_grid, **parameters)


def _estimate(estimator: Estimator, frame: Frame) -> Estimate:
    return Estimate.from_frame(_worked(estimator, frame))


def _worked(estimator: Estimator, frame: Frame) -> Frame:
    # A search that fails leaves what looks like a fault, and failures are what we count.
    with warnings.catch_warnings(action="ignore", category=BayesAoAWarning):
        return estimator.work(frame)[0]


def _right(angles_deg: Any, frame: Frame) -> bool:
    return len(angles_deg) == SOURCES and np.allclose(angles_deg, frame.truth or ())
