"""One frame through the evidence engine, around any method's `locate`."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace

from bayesaoa.dsp.covariance import covariance
from bayesaoa.dsp.inference.answer import Answer
from bayesaoa.dsp.inference.components import Components
from bayesaoa.dsp.inference.engine import infer
from bayesaoa.dsp.inference.hypotheses import Premise
from bayesaoa.dsp.inference.question import Question
from bayesaoa.dsp.search.rounds import USUAL_GAMMA, USUAL_THRESHOLD, Plan
from bayesaoa.dsp.search.space import Space
from bayesaoa.errors import InputError
from bayesaoa.estimators.observation import Located, Observation
from bayesaoa.limits import MAX_SOURCES

_NONE = np.empty(0)

Locate = Callable[[Observation, int], Located]


class OwnSearch(NamedTuple):
    """How the engine searches."""

    plan: Plan
    memories: Callable[[Space], np.ndarray] | None = None
    is_scored: bool = False
    """Hedge wants each threshold's answer, which only `locate` gives."""

    def located(self, answer: Answer) -> Located:
        searched, fitted = answer.evaluations
        details: dict[str, Any] = {"iterations": searched, "threshold": self.plan.thresholds.item()}
        return Located(_NONE, searched + fitted, None, details)


COUNTING = OwnSearch(Plan(None, None, np.array([USUAL_THRESHOLD]), 0, USUAL_GAMMA, 0))
"""For every other method: the default estimator's defaults."""


def by_own_search(
    question: Question, frame: Components, seen: Observation, own: OwnSearch, locate: Locate
) -> tuple[Answer, Located]:
    """The engine's answer, for the default estimator."""
    if own.is_scored and question.sources:
        found = locate(seen, question.sources)
        first = question.fit(frame, np.array([question.sources]), _rows(found).reshape(1, -1))
        answer = infer(question, frame, first)
    else:
        answer = infer(question, frame, question.first_fits(frame))
        if not own.is_scored or not answer.bearings:
            return answer, own.located(answer)
        found = _locate(locate, seen, answer.premise, len(answer.bearings))
    return answer, replace(found, evaluations=found.evaluations + sum(answer.evaluations))


def by_method(
    question: Question, frame: Components, seen: Observation, locate: Locate
) -> tuple[Answer, Located]:
    """The method's own angles, with the engine's count, bars and status."""
    answer = infer(question, frame, question.first_fits(frame))
    counting = 0 if question.sources else sum(answer.evaluations)
    if not (count := question.sources or len(answer.bearings)):
        return answer, Located(_NONE, counting)
    found = _locate(locate, seen, answer.premise, count)
    found = replace(found, evaluations=found.evaluations + counting)
    if np.ndim(found.angles_deg) > 1 or np.size(found.angles_deg) >= min(
        seen.array.antennas, MAX_SOURCES + 1
    ):
        raise InputError(f"locate() must give an angle for each source, not {found.angles_deg}")
    rows = _rows(found)
    if not len(rows) or not math.isfinite(rows.sum()):
        return answer._replace(bearings=[], fault=""), found
    if len(rows) != len(answer.bearings):
        question = replace(question, sources=len(rows), most=max(question.most, len(rows)))
        answer = infer(question, frame, question.first_fits(frame))
    return _with_residual(answer.with_method_angles(rows.tolist()), answer), found


def _with_residual(theirs: Answer, ours: Answer) -> Answer:
    """What a method's directions miss, beyond what the engine's do, is unexplained too."""
    if not (fit := theirs.leader.fit):
        return theirs
    array, (covariance,) = ours.premise.question.array, ours.premise.frame.covariances

    def explained(answer: Answer) -> float:
        steering = array.steering(*np.array([(b.azimuth, b.elevation) for b in answer.bearings]).T)
        return float(np.vdot(steering @ np.linalg.pinv(steering), covariance).real)

    missed = (explained(ours) - explained(theirs)) / (1 - len(theirs.bearings) / array.antennas)
    fit = replace(fit, unexplained=min(fit.unexplained + max(missed, 0.0), 1.0))
    return theirs._replace(leader=theirs.leader._replace(fit=fit))


def _rows(found: Located) -> np.ndarray:
    """An azimuth for each source, and its elevation if that was found."""
    angles = found.angles_deg, found.elevations_deg
    return np.array([np.ravel(each) for each in angles if each is not None], float).T


def _locate(locate: Locate, seen: Observation, premise: Premise, count: int) -> Located:
    """On the samples less the receiver's faults, if the method can serve what is left."""
    if premise.excluded or premise.constant:
        samples = np.delete(seen.samples, premise.excluded, axis=0)
        if premise.constant:
            samples = samples - samples.mean(axis=1, keepdims=True)
        matrix, power = covariance(samples)
        array = premise.question.array
        try:
            return locate(
                replace(seen, samples=samples, covariance=matrix, power=power, array=array), count
            )
        except InputError:
            pass
    return locate(seen, count)
