"""Other ways to read a frame that plane waves on the horizon do not explain cleanly.

Each challenges the reading that leads: without the mean, without dead channels, with raised
sources, with a curved wavefront, and with uneven gains. It is searched and weighed as the
first was, and takes over if its evidence and prior odds are the greater.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from bayesaoa.dsp.geometry import KEPT_ARRAYS, AntennaArray
from bayesaoa.dsp.inference import priors
from bayesaoa.dsp.inference.finding import (
    AMPLITUDE,
    ANGLE,
    CROWDED,
    ELEVATION_STD,
    FITS,
    SILENT,
    STD,
)
from bayesaoa.dsp.inference.question import Question
from bayesaoa.dsp.inference.wavefront import flatten
from bayesaoa.errors import InputError
from bayesaoa.limits import MAX_SOURCES

_HOPELESS = -3.0  # Prior odds that a reading seldom makes up.
_DEAD_RANGE = 10.0  # The natural logarithm of the 40 dB over which a dead channel's leak varies.
_UNEVEN_ERROR = 0.005  # The least ε² at which gains are thought uneven: 0.6 dB.
# A gain has three witnesses of equal weight in dB: unity, the channel's level, and its noise.
_WITNESS = 1 / 3
_LEVELLED_WIDENING = 1.2  # Levelling shrinks the residual, but not the phase errors.
_log_gamma = np.vectorize(math.lgamma)  # SciPy's would add to every start.


class Reading(NamedTuple):
    """How one frame was read."""

    covariance: np.ndarray
    """Of all the channels, with its trace the share of the frame's power that is kept."""
    excluded: tuple[int, ...] = ()
    raised: bool = False
    constant: float = 0.0
    """The share of the power that was taken off as the receiver's DC."""

    @property
    def kept(self) -> list[int]:
        return [n for n in range(len(self.covariance)) if n not in self.excluded]

    def ask(self, question: Question) -> tuple[Question, np.ndarray]:
        """The question, and the stack of one covariance, as this reading has them."""
        question = _narrowed(question, self.excluded, self.raised)
        return question, _of_channels(self.covariance[None], self.kept)


class Contest:
    """The doubtful frames of a stack, each with the reading that leads so far."""

    def __init__(
        self, question: Question, findings: np.ndarray, covariances: np.ndarray, means: np.ndarray
    ) -> None:
        self.question, self.findings, self.covariances = question, findings, covariances
        self.odds, self.constants = np.zeros((2, len(findings)))
        self.dead = np.zeros(covariances.shape[:2], bool)
        self.raised = np.zeros(len(findings), bool)
        if findings["has_constant"].any():
            self._without_constant(means)
        self._levels, self._own_noise = _channel_powers(self.covariances, question.snapshots)
        self._without_dead_channels()
        if question.elevation_sector_deg is None and question.array.dimensions > 1:
            self._with_raised_sources()
        if not question.sources and question.array.coupling is None:
            self._with_curved_wavefront()
        if question.prior[0] < 1 and _shows_noise(question.array.antennas, question.snapshots):
            self._with_uneven_gains()

    def reading(self, row: int) -> Reading:
        excluded = tuple(np.flatnonzero(self.dead[row]).tolist())
        return Reading(self.covariances[row], excluded, bool(self.raised[row]), self.constants[row])

    def _without_constant(self, means: np.ndarray) -> None:
        (rows,) = self.findings["has_constant"].nonzero()
        means, found, antennas = means[rows], self.findings[rows], means.shape[1]
        share = (abs(means) ** 2).sum(axis=1)
        rest = self.covariances[rows] - means[:, :, None] * means[:, None].conj()
        rest += 1e-14 * np.eye(antennas)  # All of a noiseless carrier is its mean.
        # Half of all receivers have one offset on every channel, which looks like a plane wave.
        apart = 1 - abs(means.sum(axis=1)) ** 2 / (antennas * share)
        apart = np.maximum(
            apart, 1e-10 + antennas * found["noise"] / self.question.snapshots / share
        )
        common = (antennas - 1) * (np.log((antennas - 1) / apart) - 1) - math.lgamma(antennas)
        odds = np.logaddexp(0, common) - math.log(2)
        odds += np.where(found["components"] > 1, priors.DC_ODDS, priors.LONE_DC_ODDS)
        won = self._challenge("constant", rows, rest, odds, fewer_components=True)
        self.constants[rows[won]] = share[won]

    def _without_dead_channels(self) -> None:
        antennas, levels = self.question.array.antennas, self._levels
        total = levels.sum(axis=1, keepdims=True) + 1e-30
        chance = antennas * self._own_noise / self.question.snapshots / total + 1e-6
        shares = levels / total
        if not (antennas * (shares - chance) < 5 * priors.DEAD_LEVEL).any():
            return
        # A level that is log-uniform below DEAD_LEVEL, against that of a random direction.
        rank = np.maximum(self.findings["rank"], 1)[:, None]
        odds = priors.DEAD_ODDS - math.log(_DEAD_RANGE) - rank * np.log(rank * (shares + chance))
        odds -= antennas * np.maximum(shares - chance, 0) / priors.DEAD_LEVEL
        odds -= math.lgamma(antennas) - _log_gamma(rank) - _log_gamma(antennas - rank)
        dead = (odds > _HOPELESS) & (antennas * shares < 0.25)
        left = antennas - dead.sum(axis=1)
        # Paths that fit a silent channel to within the noise have a null there.
        null = (self.findings["ideal"] > 0.5) & (self.findings["verdict"] == FITS)
        (rows,) = ((left < antennas) & (left > max(self.question.sources, 1)) & ~null).nonzero()
        odds = np.where(dead, odds, 0).sum(axis=1)
        self._challenge("dead", rows, self.covariances[rows], odds[rows], dead=dead[rows])

    def _with_raised_sources(self) -> None:
        found = self.findings
        (rows,) = ((found["ideal"] < 0.5) | (found["paths"] > found["rank"])).nonzero()
        self._challenge("raised", rows, self.covariances[rows], priors.RAISED_ODDS, raised=True)

    def _with_curved_wavefront(self) -> None:
        found = self.findings
        split = (found["paths"] > 1) & (found["rank"] == 1)
        (rows,) = (split & ~self.raised & ~self.dead.any(axis=1)).nonzero()
        if not rows.size:
            return
        found = found[rows]
        amplitudes = np.where(
            np.arange(MAX_SOURCES) < found["count"][:, None], found["sources"][:, AMPLITUDE], 0
        )
        strongest_deg = found["sources"][np.arange(len(rows)), ANGLE, amplitudes.argmax(axis=1)]
        fits, gains, left = flatten(self.question.array, self.covariances[rows], strongest_deg)
        odds = priors.NEAR_ODDS + np.log(10 * left / self.question.array.antennas + 1e-10)
        rows = rows[fits]
        self._challenge("near", rows, _amplified(self.covariances[rows], gains[fits]), odds[fits])

    def _with_uneven_gains(self) -> None:
        found = self.findings
        # With one channel to spare, the paths fit the levels whatever they are.
        testable = (~self.dead).sum(axis=1) > max(self.question.sources, 1) + 1
        testable &= found["verdict"] != CROWDED
        (rows,) = ((found["error"] > 2 * _UNEVEN_ERROR) & (found["rank"] > 0) & testable).nonzero()
        if not rows.size:
            return
        covariances, live = self.covariances[rows], ~self.dead[rows]
        witnesses = covariances.diagonal(0, 1, 2).real * self._own_noise[rows] + 1e-60
        gains = np.where(live, witnesses ** (-_WITNESS / 2), 0)
        # The change of variables stretches the density of the signals' levels.
        levels = self._levels[rows] * live + 1e-30
        stretch = gains**2 * (levels.sum(axis=1) / (levels * gains**2).sum(axis=1))[:, None]
        odds = np.log(np.where(live, stretch, 1)).sum(axis=1)
        odds += (live.sum(axis=1) - 1) * math.log(1 - _WITNESS) + priors.UNEVEN_GAINS_ODDS
        odds += priors.UNEVEN_GAINS_IF_UNTIDY * found["untidy"][rows]
        prior = self.question.prior * (priors.ERROR_VARIANCES > _UNEVEN_ERROR)
        self.question = replace(self.question, prior=prior / prior.sum())
        won = self._challenge("uneven", rows, _amplified(covariances, gains, live), odds)
        rows = rows[won & (found["rank"][rows] == found["components"][rows])]  # The rest are wide.
        for bars in (STD, ELEVATION_STD):
            found["sources"][rows, bars] *= _LEVELLED_WIDENING

    def _challenge(
        self,
        name: str,
        rows: np.ndarray,
        covariances: np.ndarray,
        odds: np.ndarray | float,
        dead: np.ndarray | None = None,
        raised: bool = False,
        fewer_components: bool = False,
    ) -> np.ndarray:
        """Read these rows anew, keep the readings that win, and say which did."""
        dead = self.dead[rows] if dead is None else dead
        old, up = self.findings[rows], self.raised[rows] | raised
        new = old.copy()
        new["total"], new["evaluations"] = -np.inf, 0
        # One call serves all the rows that are read alike. No reading is for finding more paths.
        most = np.maximum(old["paths"], old["components"]) + (name in ("dead", "uneven"))
        kinds = np.column_stack((dead, up, most))
        for kind in np.unique(kinds, axis=0) if len(rows) > 1 else kinds:
            alike, excluded = (kinds == kind).all(axis=1), tuple(np.flatnonzero(kind[:-2]).tolist())
            try:
                question = _narrowed(self.question, excluded, bool(kind[-2]))
                question = replace(question, most=min(question.most, int(kind[-1])))
                stack = _of_channels(covariances[alike], np.flatnonzero(kind[:-2] == 0))
                new[alike] = question.answer(stack, reading=name)
            except InputError:  # What is left is no array, or its sky is too large to search.
                continue
        odds = self.odds[rows] + odds
        if fewer_components:
            totals = np.where(new["components"] > 0, new["total"], 0.0)
            fair = new["components"] < old["components"]
        else:
            totals = new["total"]
            fair = (new["verdict"] != SILENT) & ((new["components"] > 0) == (old["components"] > 0))
        won = fair & (totals + odds > old["total"] + self.odds[rows])
        winners = rows[won]
        self.findings[winners], self.covariances[winners] = new[won], covariances[won]
        self.odds[winners], self.dead[winners], self.raised[winners] = odds[won], dead[won], up[won]
        self.findings["evaluations"][rows] = old["evaluations"] + new["evaluations"]
        return won


@lru_cache(maxsize=KEPT_ARRAYS)
def array_without(array: AntennaArray, excluded: tuple[int, ...]) -> AntennaArray:
    return array.without(excluded) if excluded else array


def _narrowed(question: Question, excluded: tuple[int, ...], raised: bool) -> Question:
    array = array_without(question.array, excluded)
    elevations = array.elevation_sector_deg if raised else question.elevation_sector_deg
    most = min(question.most, array.antennas - 1)
    return replace(question, array=array, elevation_sector_deg=elevations, most=most)


def _of_channels(covariances: np.ndarray, kept: np.ndarray | list[int]) -> np.ndarray:
    if len(kept) < covariances.shape[1]:
        covariances = covariances.take(kept, axis=1).take(kept, axis=2)
    return covariances / covariances.trace(0, 1, 2).real[:, None, None]


def _amplified(
    covariances: np.ndarray, gains: np.ndarray, live: np.ndarray | bool = True
) -> np.ndarray:
    """Through these gains, with the power of the live channels unchanged."""
    powers = covariances.diagonal(0, 1, 2).real * live
    gains = gains * np.sqrt(powers.sum(axis=1) / (powers * abs(gains) ** 2).sum(axis=1))[:, None]
    return covariances * gains[:, :, None] * gains[:, None].conj()


def _channel_powers(covariances: np.ndarray, snapshots: int) -> tuple[np.ndarray, np.ndarray]:
    """What the other channels predict of each channel's power, and what they do not."""
    antennas, powers = covariances.shape[1], covariances.diagonal(0, 1, 2).real
    if not _shows_noise(antennas, snapshots):
        return powers, np.full(powers.shape, 1e-4 / antennas)
    own = 1 / np.linalg.inv(covariances + 1e-12 * np.eye(antennas)).diagonal(0, 1, 2).real
    return np.maximum(powers - own, 0), own


def _shows_noise(antennas: int, snapshots: int) -> bool:
    """With fewer snapshots, the other channels predict a channel's noise too."""
    return snapshots >= 2 * antennas
