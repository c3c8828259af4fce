"""Other ways for waves to reach the channels. Each gives hypotheses, where it can apply."""

import math

import numpy as np
from msgspec.structs import replace

from bayesaoa.dsp.geometry import unit_vectors
from bayesaoa.dsp.inference import constants
from bayesaoa.dsp.inference.components import components_of
from bayesaoa.dsp.inference.faults import swapped_pairs
from bayesaoa.dsp.inference.hypotheses import Hypothesis, Premise, ladder, paths_hypothesis
from bayesaoa.errors import InputError

_RANGES = 8  # Tried for a near source, evenly in curvature.


def ladder_afresh(premise: Premise, rises: bool = True) -> list[Hypothesis]:
    return ladder(premise, premise.question.first_fits(premise.frame).fit(), rises)


def without_dead_channels(premise: Premise) -> list[Hypothesis]:
    """The other channels hear the paths, and these only noise and a leak of unknown size."""
    frame = premise.frame
    dead = np.flatnonzero(frame.channel_levels() < constants.DEAD_LEVEL)
    if not (premise.rank and dead.size) or not (left := _leaving_out(premise, dead.tolist())):
        return []
    count = frame.frames["columns"][0]
    powers = abs(frame.columns[0, :count]) ** 2
    leaks = constants.ERRORS[constants.ERRORS < constants.DEAD_LEVEL, None, None]
    variances = frame.variances[0, :count, None] + leaks * powers.mean(axis=1, keepdims=True)
    densities = -(np.log(variances) + powers[:, dead] / variances).sum(axis=1)
    over_leaks = np.logaddexp.reduce(frame.frames["looks"][0] * densities, axis=0) - math.log(
        len(leaks)
    )
    log_prior = premise.log_prior + dead.size * math.log(constants.DEAD_ODDS) + over_leaks.sum()
    return ladder_afresh(left._replace(log_prior=float(log_prior)))


def without_silent_channels(premise: Premise) -> Premise | None:
    """Channels that give nothing but zeros are certainly dead, and are no part of the noise."""
    frame, antennas = premise.frame, premise.question.array.antennas
    silent = np.flatnonzero(frame.covariances[0, :antennas].diagonal() == 0).tolist()
    if not silent or premise.question.array.fitted_pattern:  # It may only be facing away.
        return None
    if not (rest := _leaving_out(premise, silent)):
        return None
    means = np.delete(frame.means, silent, axis=1)
    afresh = components_of(rest.frame.covariances, premise.question.snapshots, means)
    return rest._replace(frame=afresh, power=antennas / (antennas - len(silent)))


def _leaving_out(premise: Premise, channels: list[int]) -> Premise | None:
    """None if the rest could not answer the question."""
    question, array = premise.question, premise.question.array
    most = array.antennas - len(channels) - 1
    if most < max(question.sources, 1):
        return None
    try:
        view = question.view.of(array=array.without(channels))
    except InputError:
        return None
    question = replace(question, view=view, most=min(question.most, most))
    return premise._replace(
        question=question,
        frame=premise.frame.of_channels(np.delete(np.arange(array.antennas), channels)),
    ).excluding(channels)


def raised(leader: Hypothesis) -> list[Hypothesis]:
    """Sources off the horizon, where only azimuths were asked for."""
    premise = leader.premise
    question, array = premise.question, premise.question.array
    most = min(question.most, max(premise.rank, 1), array.antennas - 2)
    if question.view.space.axes == 2 or array.dimensions == 1 or most < max(question.sources, 1):
        return []
    try:
        view = question.view.of(elevation_sector_deg=array.elevation_sector_deg)
    except InputError:  # The sky has too many beams to search.
        return []
    log_prior = premise.log_prior + math.log(constants.RAISED_ODDS)
    question = replace(question, view=view, most=most)
    return ladder_afresh(premise._replace(question=question, log_prior=log_prior), rises=False)


def near(leader: Hypothesis) -> list[Hypothesis]:
    """One source whose wavefront is curved, which plane waves would split in several."""
    premise, fit = leader.premise, leader.fit
    question, array = premise.question, premise.question.array
    if (
        not (fit and array.has_positions)
        or premise.rank != 1
        or len(question.view.space.ratios) > 1
    ):
        return []
    # The paths that stand in for it lie on either side, so its direction is sought afresh.
    one = np.ones(1, np.int64)
    start_deg, searched = replace(question, memories=None).search(premise.frame.covariances, one)
    points = array.xyz - array.xyz.mean(axis=0)
    ahead = points @ unit_vectors(*start_deg[0])[:, 0]
    ranges = constants.NEAREST_APERTURES * array.aperture * _RANGES / np.arange(1, _RANGES + 1)
    distances = np.sqrt(ranges[:, None] * (ranges[:, None] - 2 * ahead) + (points**2).sum(axis=1))
    gains = np.exp(2j * np.pi * (distances - ranges[:, None] + ahead)) * distances
    gains /= np.exp(np.log(distances).mean(axis=1, keepdims=True))
    frames = premise.frame.times(gains)
    fits = question.fit(frames, one.repeat(_RANGES), start_deg.repeat(_RANGES, axis=0))
    evidence = fits.records["evidence"]
    best = int(evidence.argmax())
    over_ranges = float(np.logaddexp.reduce(evidence - evidence[best])) - math.log(_RANGES)
    log_prior = premise.log_prior + math.log(constants.NEAR_ODDS) + over_ranges
    fit = fits.fit(best)
    fit.searched, fit.evaluations = int(searched.item()), int(fits.records["evaluations"].sum())
    curved = premise._replace(frame=frames.at([best]), log_prior=log_prior)
    return [paths_hypothesis(curved, fit)]


def swapped(leader: Hypothesis) -> list[Hypothesis]:
    """One source, and two cables exchanged, which plane waves would also split in several."""
    premise, question = leader.premise, leader.premise.question
    if premise.rank != 1 or not (pairs := swapped_pairs(question.view, premise.frame)):
        return []
    order = np.arange(question.array.antennas)
    order[list(pairs[0])] = pairs[0][::-1]
    log_prior = premise.log_prior + math.log(constants.SWAPPED_ODDS / math.comb(len(order), 2))
    question = replace(question, sources=1, memories=None)
    fit = question.first_fits(premise.frame.of_channels(order)).fit()
    return [
        paths_hypothesis(premise._replace(log_prior=log_prior), fit)._replace(fault="scrambled")
    ]


def uneven_gains(leader: Hypothesis) -> list[Hypothesis]:
    """Channels whose levels are further out than their phases, as after a phase-only calibration.

    Shrinking each level's logarithm makes the two kinds of error alike again.
    """
    premise, spread = leader.premise, constants.UNEVEN_GAINS_SPREAD
    if not premise.rank or not premise.question.priors[0][1:].any():
        return []
    nepers = np.log(premise.frame.channel_levels() + 1e-12) / 2
    frame = premise.frame.times(np.exp((1 / spread - 1) * (nepers - nepers.mean()))[None])
    jacobian = -(len(nepers) - 1) * math.log(spread) * premise.frame.frames["looks"][0]
    log_prior = premise.log_prior + math.log(constants.UNEVEN_GAINS_ODDS) + jacobian
    question = replace(premise.question, memories=None)
    return ladder_afresh(premise._replace(question=question, frame=frame, log_prior=log_prior))
