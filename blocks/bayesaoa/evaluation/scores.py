"""How well a method did over many trials."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from bayesaoa.dsp.geometry import unit_vectors, wrap_deg

_Z95 = 1.959964


class Outcome(NamedTuple):
    """One method's answer to one trial."""

    errors_deg: np.ndarray | None
    """For each true angle; None if the method found another number of sources."""
    bound_deg: np.ndarray | None
    evaluations: int
    seconds: float
    elevation_errors_deg: np.ndarray | None = None
    elevation_bound_deg: np.ndarray | None = None


@dataclass(frozen=True)
class Score:
    """One method at one setting. A figure that cannot be had is NaN."""

    method: str
    setting: float | None = None
    trials: int = 0
    accuracy: float = math.nan
    """The share of trials with the right count, and every angle within the tolerance."""
    accuracy_low: float = math.nan
    accuracy_high: float = math.nan
    """Wilson's 95% interval."""
    rmse_deg: float = math.nan
    """Over all angles of the trials with the right count, outliers included."""
    bound_deg: float = math.nan
    """The RMS of the Cramér-Rao bound over the same angles."""
    error_over_bound: float = math.nan
    """The RMS of the errors, each divided by its own bound."""
    evaluations: float = math.nan
    """The mean."""
    milliseconds: float = math.nan
    """The median time of one estimate."""
    note: str = ""
    """Why the method cannot serve, if it cannot."""
    elevation_rmse_deg: float = math.nan
    elevation_bound_deg: float = math.nan
    """Where elevations are known and sought. `accuracy` then asks for both angles."""


def score(
    method: str, setting: float | None, outcomes: Sequence[Outcome], tolerance_deg: float
) -> Score:
    bounded = [
        (o.errors_deg, o.bound_deg)
        for o in outcomes
        if o.errors_deg is not None and o.bound_deg is not None
    ]
    raised = [o for o in outcomes if o.elevation_errors_deg is not None]
    hits = sum(_worst_deg(o) <= tolerance_deg for o in outcomes)
    return Score(
        method,
        setting,
        len(outcomes),
        hits / len(outcomes),
        *wilson_interval(hits, len(outcomes)),
        rmse_deg=_rms([o.errors_deg for o in outcomes]),
        bound_deg=_rms([bound for _, bound in bounded]),
        error_over_bound=_rms([error / bound for error, bound in bounded]),
        evaluations=float(np.mean([o.evaluations for o in outcomes])),
        milliseconds=1e3 * float(np.median([o.seconds for o in outcomes])),
        elevation_rmse_deg=_rms([o.elevation_errors_deg for o in raised]),
        elevation_bound_deg=_rms([o.elevation_bound_deg for o in raised]),
    )


def _worst_deg(outcome: Outcome) -> float:
    both = outcome.errors_deg, outcome.elevation_errors_deg
    return max((float(abs(each).max()) for each in both if each is not None), default=math.inf)


def errors_deg(angles_deg: np.ndarray, truth_deg: np.ndarray) -> np.ndarray | None:
    """Each true angle's error, paired round the circle so that the squared error is least."""
    if len(angles_deg) != len(truth_deg):
        return None
    order = np.argsort(wrap_deg(truth_deg))
    found = np.sort(wrap_deg(angles_deg))
    # On a circle the best pairing keeps the order, so only its rotations need trying.
    turns = [wrap_deg(np.roll(found, k) - truth_deg[order]) for k in range(len(found))]
    return min(turns, key=lambda errors: errors @ errors)[np.argsort(order)]


def direction_errors_deg(found_deg: np.ndarray, truth_deg: np.ndarray) -> np.ndarray | None:
    """The same for rows of azimuths over elevations, paired by their distances on the sphere."""
    if found_deg.shape != truth_deg.shape:
        return None
    likeness = unit_vectors(*truth_deg).T @ unit_vectors(*found_deg)
    return wrap_deg(found_deg[:, linear_sum_assignment(likeness, maximize=True)[1]] - truth_deg)


def wilson_interval(hits: int, trials: int) -> tuple[float, float]:
    middle = hits + _Z95**2 / 2
    half = _Z95 * math.sqrt(hits * (trials - hits) / trials + _Z95**2 / 4)
    return max(0, (middle - half) / (trials + _Z95**2)), min(
        1, (middle + half) / (trials + _Z95**2)
    )


def _rms(arrays: Sequence[np.ndarray | None]) -> float:
    known = [values for values in arrays if values is not None]
    return float(np.sqrt(np.mean(np.concatenate(known) ** 2))) if known else math.nan
