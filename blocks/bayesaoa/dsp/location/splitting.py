"""On a drive, talkers that take turns can pass for one between them, with poor bearings.

Fits that allow little error each have to choose a talker. The looks are then shared out among
them in runs, and that is kept if it explains them far better.
"""

import itertools

import numpy as np

from bayesaoa.dsp.location.bearings import Bearings, wrapped
from bayesaoa.dsp.location.places import is_one_place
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
    if not fits:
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
        is_left = ~fits[-1].hits(bearings)
        if fits[-1].log_evidence < 0 or not is_left.any():
            break
        bearings = bearings.rows(is_left)
    return fits


def _worthwhile(bearings: Bearings, fits: list[Posterior], whole: Posterior) -> list[Posterior]:
    """Those that pay for themselves. None, unless two or more do better than the whole."""
    if len(fits) < 2:
        return []
    scores, weights = _scores(bearings, fits), whole.weights(bearings)
    as_one = np.log(whole.likelihoods(bearings))

    def gain(chosen: list[int]) -> float:
        """Nats for these talkers against one, less the cost of them and of their changes."""
        own = scores[:, chosen]
        talker = _talkers(own)
        by_look = own[np.arange(len(talker)), talker] - as_one
        by_look[1:] -= _CHANGE_NATS * (np.diff(talker) != 0)
        return float(weights @ by_look - _TALKER_NATS * (len(chosen) - 1))

    kept = list(range(len(fits)))
    while len(kept) > 1:
        fewer = max((kept[:n] + kept[n + 1 :] for n in range(len(kept))), key=gain)
        if gain(fewer) < (best := gain(kept)):
            return [fits[n] for n in kept] if best > 0 else []
        kept = fewer
    return []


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
