"""Every hypothesis about a frame. docs/estimator.md has the model, and `answer` weighs them."""

import math
from typing import Any

import numpy as np
from msgspec.structs import replace

from bayesaoa.dsp.inference import constants, premises
from bayesaoa.dsp.inference.answer import Answer, conclude
from bayesaoa.dsp.inference.components import Components, components_of
from bayesaoa.dsp.inference.fits import Fits
from bayesaoa.dsp.inference.hypotheses import (
    HOPELESS,
    NEGLIGIBLE_ODDS,
    Hypothesis,
    Premise,
    is_rough,
    ladder,
    likeliest,
    paths_hypothesis,
)
from bayesaoa.dsp.inference.question import Question
from bayesaoa.dsp.inference.records import Fit

SILENCE_LOG_ODDS = -math.log(constants.FALSE_ALARM_RATE * constants.LEVEL_RANGE)
"""Noise passes a Bayes factor of x in at most 1/x of frames, and only the faintest neper or so
of a signal's range of levels can be taken for it."""


def _settling(frame: Any, first: Any, paths: Any, sources: Any) -> list[Any]:
    """What must hold for no other fit to have a chance: of one frame, or of each."""
    return [
        paths == frame["rank"],
        paths == sources,
        first.resolved == 1,
        frame["is_suspect"] == 0,
        first.evidence > (paths == 1) * HOPELESS / 2,  # Scrambled phases rival one path.
        first.weakest_gain > HOPELESS,
        first.hidden * constants.PATH_ODDS < NEGLIGIBLE_ODDS,
        is_rough(first) == 0,
    ]


def are_settled(frames: Components, first: Fits) -> np.ndarray:
    """For each frame, whether its first fit gives the bearings."""
    fits = first.records.view(np.recarray)
    return np.all(_settling(frames.frames, fits, fits.paths, fits.sources), axis=0)


def infer(question: Question, frame: Components, first: Fits) -> Answer:
    """The answer for a stack of one frame, from the fit that was made first."""
    fit = first.fit()
    answer = conclude(_hypotheses(Premise(question, frame), fit))
    if not (question.sources and answer.bearings):
        return answer
    is_surely_rough = is_rough(fit) and fit.ideal < NEGLIGIBLE_ODDS
    return answer.with_ml_angles(
        first.start_deg.reshape(question.sources, -1).tolist(), is_surely_rough
    )


def _hypotheses(premise: Premise, first: Fit) -> list[Hypothesis]:
    frame = premise.frame.frames[0]
    if all(_settling(frame, first, len(first.paths), len(first.sources))):
        found = [paths_hypothesis(premise, first)]
        return found + _crowds(found)
    if frame["is_suspect"] and (rest := premises.without_silent_channels(premise)):
        return _hypotheses(rest, rest.question.first_fits(rest.frame).fit())
    return _with_faults(_plane_waves(premise, first)) + _without_constant(premise)


def _plane_waves(premise: Premise, first: Fit) -> list[Hypothesis]:
    found = ladder(premise, first) + premises.without_dead_channels(premise)
    leader = likeliest(found)
    assert leader.fit
    is_split = leader.paths > max(premise.rank, premise.question.sources, 1)
    if is_split or is_rough(leader.fit):
        found += premises.raised(leader) + premises.uneven_gains(leader)
    return found + premises.near(leader) + premises.swapped(leader) if is_split else found


def _with_faults(found: list[Hypothesis]) -> list[Hypothesis]:
    """Add the hypotheses that give no bearing, and name the fault in any that does."""
    premise = found[0].premise
    question, base = premise.question, premise.log_prior
    named = [each._replace(fault=each.fault or _fault_of(each)) for each in found]
    if premise.rank:
        anything = base + math.log(constants.UNEXPLAINED_ODDS)
        named.append(Hypothesis(anything, premise, None, "unexplained"))
    elif not question.is_heard:
        fault = "faint" if question.sources else "silence"
        named.append(Hypothesis(base + SILENCE_LOG_ODDS, premise, None, fault))
    if premise.rank == 1 and question.array.antennas > 2:
        scrambled = base + math.log(constants.SCRAMBLED_ODDS) + _any_phases(premise)
        named.append(Hypothesis(scrambled, premise, None, "scrambled"))
    return named + _crowds(found)


def _fault_of(hypothesis: Hypothesis) -> str:
    assert hypothesis.fit
    asked = hypothesis.premise.question.sources
    if hypothesis.fit.echo > 0.9:
        return "crowd"
    if asked and hypothesis.sources != asked:
        return "surplus" if hypothesis.sources < asked else "unexplained"
    return ""


def _any_phases(premise: Premise) -> float:
    """The evidence for components with the usual errors in their levels, and any phases."""
    frame, antennas = premise.frame, premise.question.array.antennas
    count = frame.frames["columns"][0]
    levels = abs(frame.columns[0, :count]) ** 2 + 1e-12
    variances = (constants.ERRORS[:, None] + frame.variances[0, :count]) / 2
    # Against a column that points anywhere: its levels are log-normal, and not exponential.
    densities = -antennas * (np.log(levels) / 2).var(axis=1) / (2 * variances)
    densities -= (antennas - 1) / 2 * np.log(2 * np.pi * variances)
    densities -= np.log(2 * levels / levels.sum(axis=1, keepdims=True)).sum(axis=1)
    densities += math.log(2 / math.sqrt(antennas)) - math.lgamma(antennas)
    by_error = frame.frames["looks"][0] * densities.sum(axis=1)
    return float(np.logaddexp.reduce(by_error + np.log(premise.question.priors[0] + 1e-300)))


def _crowds(found: list[Hypothesis]) -> list[Hypothesis]:
    """Any number of sources look like as many as the array can resolve, over a high floor."""
    crowds = []
    for log_odds, premise, fit, _ in found:
        resolvable, floor = premise.question.view.crowd
        is_full = fit and len(fit.paths) >= resolvable and fit.unexplained > floor
        if is_full and premise.rank and not premise.question.sources:
            crowds.append(
                Hypothesis(log_odds + math.log(constants.CROWD_ODDS), premise, None, "crowd")
            )
    return crowds


def _without_constant(premise: Premise) -> list[Hypothesis]:
    """One component is the receiver's own DC, which may point anywhere or be alike on all."""
    frame, question = premise.frame, premise.question
    if not frame.frames["is_constant"][0]:
        return []
    mean = frame.means[0]
    share = float(np.vdot(mean, mean).real)
    if share > 1 - 1e-6:  # Made-up samples, with nothing else in them.
        return []
    covariance = (frame.covariances[0] - np.outer(mean, mean.conj())) / (1 - share)
    centred = components_of(covariance[None], question.snapshots - 1)
    rest = premise._replace(
        question=replace(question, memories=None), frame=centred, constant=share
    )
    if rest.rank >= premise.rank:
        return []
    unlike = max(
        1 - abs(mean.sum()) ** 2 / (len(mean) * share), frame.variances[0, premise.rank - 1]
    )
    alike = -(len(mean) - 1) * math.log(unlike) - math.log((len(mean) - 1) * constants.LEVEL_RANGE)
    log_prior = premise.log_prior + float(np.logaddexp(0, alike)) - math.log(2)
    if rest.rank:
        log_prior += math.log(constants.DC_ODDS)
    else:
        log_prior += math.log(constants.LONE_DC_ODDS) - SILENCE_LOG_ODDS
    rest = rest._replace(log_prior=log_prior, power=premise.power * (1 - share))
    return _with_faults(_plane_waves(rest, rest.question.first_fits(centred).fit()))
