"""On a drive, talkers that take turns can pass for one between them, with poor bearings.

Fits that allow little error each have to choose a talker. The looks are then shared out among
them in runs, and that is kept if it explains them far better.
"""

import itertools

import numpy as np

from bayesaoa.dsp.location.bearings import Bearings, wrapped
from bayesaoa.dsp.location.places import is_one_place, weights_of
from bayesaoa.dsp.location.posterior import Posterior, posterior_of, rough_posterior_of

_SUSPECT = 2.0  # Times the typical excess. Better bearings than this are left as one talker's.
_STRICTER = 4.0  # So that talkers two of the single fit's errors apart do not overlap.
_ROUNDS = 3
_CHANGE_NATS = 3.0  # The talker changes in about one look of twenty.
_TALKER_NATS = 10.0  # What a further position costs, found to a hundredth of the scene each way.
_JUMP_SIGMAS = 3.0


def split(bearings: Bearings, whole: Posterior, most: int) -> list[tuple[Bearings, Posterior]]:
    """Up to `most` talkers, each with its own looks."""
    fits = _strict_fits(bearings, whole, most)
    for _ in range(_ROUNDS):
        if len(fits) < 2:
            break
        talker = _talkers(_scores(bearings, fits))
        shares = (bearings.rows(talker == each) for each in np.unique(talker))
        fits = [rough_posterior_of(own) for own in shares if not is_one_place(own)]
    fits = _worthwhile(bearings, fits, whole)
    if len(fits) < 2 or _gain(bearings, fits, whole) <= 0:
        return [(bearings, whole)]
    talker = _talkers(_scores(bearings, fits))
    if not _jumps(bearings, fits, talker):
        return [(bearings, whole)]
    shares = (bearings.rows(talker == each) for each in np.unique(talker))
    return [(own, posterior_of(own)) for own in shares]


def _strict_fits(bearings: Bearings, whole: Posterior, most: int) -> list[Posterior]:
    """Each is made to the looks that the last ones left."""
    fits, excess = list[Posterior](), whole.excesses.max()
    while most > max(len(fits), 1) and excess > _SUSPECT and not is_one_place(bearings):
        fits.append(rough_posterior_of(bearings, excess / _STRICTER))
        is_left = fits[-1].explains(bearings).sum(axis=1) == 0
        if fits[-1].log_evidence < 0 or not is_left.any():
            break
        bearings = bearings.rows(is_left)
    return fits


def _worthwhile(bearings: Bearings, fits: list[Posterior], whole: Posterior) -> list[Posterior]:
    """Without those that do not pay for themselves."""
    while len(fits) > 1:
        fewer = [fits[:n] + fits[n + 1 :] for n in range(len(fits))]
        gains = [_gain(bearings, each, whole) for each in fewer]
        if max(gains) < _gain(bearings, fits, whole):
            break
        fits = fewer[np.argmax(gains)]
    return fits


def _gain(bearings: Bearings, fits: list[Posterior], whole: Posterior) -> float:
    """Nats for these talkers against one, less the cost of them and of their changes."""
    scores = _scores(bearings, fits)
    talker = _talkers(scores)
    by_look = scores[np.arange(len(talker)), talker] - np.log(whole.likelihoods(bearings))
    by_look[1:] -= _CHANGE_NATS * (np.diff(talker) != 0)
    weights = weights_of(bearings, bearings.toward(whole.peak)[1])
    return float(weights @ by_look - _TALKER_NATS * (len(fits) - 1))


def _scores(bearings: Bearings, fits: list[Posterior]) -> np.ndarray:
    return np.log([fit.likelihoods(bearings) for fit in fits]).T


def _talkers(scores: np.ndarray) -> np.ndarray:
    """Each look's, by Viterbi's algorithm. `scores` has a column for each talker."""
    totals = scores.copy()
    for before, now in itertools.pairwise(totals):
        now += np.maximum(before, before.max() - _CHANGE_NATS)
    talker, floors = totals.argmax(axis=1), totals.max(axis=1) - _CHANGE_NATS
    for n in range(len(totals) - 2, -1, -1):
        if totals[n, talker[n + 1]] >= floors[n]:
            talker[n] = talker[n + 1]
    return np.asarray(talker)


def _jumps(bearings: Bearings, fits: list[Posterior], talker: np.ndarray) -> bool:
    """Whether bearings jump when the talker changes. An array's own errors change smoothly."""
    changes = np.flatnonzero(np.diff(talker))
    errors = np.array([bearings.strongest(fit.errors(bearings)) for fit in fits])
    steps = wrapped(errors[talker[changes], changes + 1] - errors[talker[changes], changes])
    std = np.median([bearings.strongest(fit.stds(bearings)) for fit in fits])
    return bool(np.median(abs(steps)) > _JUMP_SIGMAS * std)
