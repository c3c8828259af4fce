"""One frame through the shared inference, around any method's `locate`."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace

from bayesaoa.dsp.covariance import covariance
from bayesaoa.dsp.geometry import wrap_deg
from bayesaoa.dsp.inference.faults import LEAST_TIES, clipped_channels
from bayesaoa.dsp.inference.finding import (
    ANGLE,
    ELEVATION,
    ELEVATION_STD,
    FINDING,
    STD,
    Finding,
    finding_at,
)
from bayesaoa.dsp.inference.question import NO_MEANS, Memories, Question
from bayesaoa.dsp.inference.readings import Contest, Reading, array_without
from bayesaoa.dsp.search.rounds import USUAL_GAMMA, USUAL_THRESHOLD, Plan
from bayesaoa.errors import InputError
from bayesaoa.estimators.observation import Located, Observation
from bayesaoa.limits import MAX_SOURCES

_NONE = np.empty(0)
_ASTRAY = 0.05  # A method that leaves this much more misfit than the best fit has missed a source.
_NOISELESS = 1e-9  # A cost. Made-up samples repeat their peaks exactly, and that is no clipping.

Locate = Callable[[Observation, int], Located]


class OwnSearch(NamedTuple):
    """How the inference searches."""

    plan: Plan
    memories: Memories | None = None
    is_scored: bool = False
    """Hedge wants each threshold's answer, which only `locate` gives."""

    def details(self, evaluations: int) -> dict[str, Any]:
        return {"iterations": evaluations, "threshold": self.plan.thresholds.item()}


COUNTING = OwnSearch(Plan(None, None, np.array([USUAL_THRESHOLD]), 0, USUAL_GAMMA, 0))
"""For every other method: the default estimator's defaults."""


def inquire(
    question: Question, seen: Observation, means: np.ndarray, own: OwnSearch | None, locate: Locate
) -> tuple[Finding, Reading | None, Located]:
    """The finding, the reading behind it, and what the method has to add."""
    answers = own is not None and not own.is_scored
    best = reading = None
    if answers or not question.sources:
        best, reading = _read(question, seen, means)
        if answers or not best.count:
            details = own.details(best.evaluations) if own else {}
            return best, reading, Located(_NONE, best.evaluations, None, details)
    count = best.count if best else question.sources
    found = _locate(locate, seen, reading, count)
    finding = _weigh(question, seen, means, found, reading, best)
    if best is None:
        if not finding.doubtful:
            return finding, None, found
        best, reading = _read(question, seen, means)
        if not own and reading and (reading.excluded or reading.constant):
            again = _locate(locate, seen, reading, count)
            found = replace(again, evaluations=found.evaluations + again.evaluations)
        finding = _weigh(question, seen, means, found, reading, best)
    if own or not question.sources:
        found = replace(found, evaluations=found.evaluations + best.evaluations)
    return best if own else _as_judged(finding, best), reading, found


def _as_judged(finding: Finding, best: Finding) -> Finding:
    """A method that fits about as well as the best fit shares its verdict and its bars."""
    if not finding.count or finding.misfit > best.misfit + _ASTRAY:
        return finding
    if finding.count == best.count:
        for bars in (STD, ELEVATION_STD):
            finding.sources[bars] = np.maximum(finding.sources[bars], best.sources[bars])
    return replace(
        finding,
        verdict=best.verdict,
        evidence=best.evidence,
        total=best.total,
        posterior=best.posterior,
    )


def clipping(samples: np.ndarray, ties: float, cost: float) -> list[int]:
    return clipped_channels(samples) if ties >= LEAST_TIES and cost > _NOISELESS else []


def _read(
    question: Question, seen: Observation, means: np.ndarray
) -> tuple[Finding, Reading | None]:
    covariances = seen.covariance[None]
    findings = question.answer(covariances, means)
    if not (finding := finding_at(findings, 0)).doubtful:
        return finding, None
    contest = Contest(question, findings, covariances.copy(), means)
    return finding_at(findings, 0), contest.reading(0)


def _locate(locate: Locate, seen: Observation, reading: Reading | None, count: int) -> Located:
    """On the samples less the receiver's faults, if the method can serve what is left."""
    if reading and (reading.excluded or reading.constant):
        samples = seen.samples[reading.kept]
        if reading.constant:
            samples = samples - samples.mean(axis=1, keepdims=True)
        matrix, power = covariance(samples)
        array = array_without(seen.array, reading.excluded)
        try:
            return locate(
                replace(seen, samples=samples, covariance=matrix, power=power, array=array), count
            )
        except InputError:
            pass
    return locate(seen, count)


def _weigh(
    question: Question,
    seen: Observation,
    means: np.ndarray,
    found: Located,
    reading: Reading | None,
    best: Finding | None,
) -> Finding:
    """The finding at the method's own angles."""
    angles_deg = np.array(found.angles_deg, dtype=float, ndmin=1)
    if len(angles_deg) >= min(seen.array.antennas, MAX_SOURCES + 1) or angles_deg.ndim > 1:
        raise InputError(f"locate() must give an angle for each source, not {found.angles_deg}")
    located = angles_deg.tolist()  # For so few, lists are quicker than arrays.
    if not located or not all(map(math.isfinite, located)):
        return finding_at(np.zeros(1, FINDING), 0)
    covariances, elevations_deg = seen.covariance[None], found.elevations_deg
    if reading:
        question, covariances = reading.ask(question)
    if reading and reading.raised and best:  # The method has no elevations, so ours serve.
        ours = best.sources
        elevations_deg = ours[ELEVATION, abs(wrap_deg(angles_deg[:, None] - ours[ANGLE])).argmin(1)]
    given_deg = angles_deg
    if question.elevation_sector_deg:
        given_deg = np.column_stack((angles_deg, elevations_deg)).ravel()  # type: ignore[arg-type]
    question = replace(question, sources=len(angles_deg), memories=None)
    means = NO_MEANS if reading else means
    finding = finding_at(question.answer(covariances, means, given_deg=given_deg), 0)
    # A grid's points must come back exactly, and not through the search's coordinates.
    reported = finding.sources[ANGLE]
    if reported.tolist() != sorted(located):
        reported[:] = angles_deg[abs(reported[:, None] - angles_deg).argmin(axis=1)]
    return finding
