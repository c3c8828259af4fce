"""Shares one channel's bearings out among its transmitters."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bayesaoa.dsp.location.bearings import Bearings
from bayesaoa.dsp.location.occasions import whereabouts_in
from bayesaoa.dsp.location.places import ENOUGH_PLACES, is_one_place
from bayesaoa.dsp.location.posterior import Posterior, posterior_of, rough_posterior_of
from bayesaoa.dsp.location.splitting import split
from bayesaoa.dsp.location.talkers import turns_of

MOST_AT_ONCE = 6

_FADED = 0.01  # Fainter looks could not move a fix, and are dropped.
_LEAST_SUPPORT = 2.0
"""A further transmitter's evidence in nats, times the share of places that show it. On 99 in 100
emulated drives, every reflector stays under this."""
_LEAST_SHARE = 0.1  # No search is made for one that fewer places could have heard.
_SAME_SHARE = 0.7  # Over two in three, so that two talkers may be in line from all but one.


class Found(NamedTuple):
    bearings: Bearings
    posterior: Posterior | None
    """None if they were all taken from one place."""
    is_moving: bool


def transmitters_in(bearings: Bearings, is_one: bool, memory: float | None) -> list[Found]:
    """`is_one` says that there is only one. Looks fade in `memory` seconds, if that is given."""
    bearings = _faded(bearings, memory)
    runs = [bearings.rows(rows) for rows in whereabouts_in(bearings)]
    if is_one:
        (found,) = _talkers_in(runs[0], 1)
        return [found._replace(is_moving=found.is_moving or len(runs) > 1)]
    distinct = list[Found]()
    for found in (each for run in runs for each in _talkers_in(run, MOST_AT_ONCE)):
        if not (found.posterior and any(_is_same(found.bearings, e.posterior) for e in distinct)):
            distinct.append(found)
    return distinct


def _talkers_in(bearings: Bearings, most: int) -> Iterator[Found]:
    """`most` may talk at once."""
    for turn in turns_of(bearings, is_one=most == 1):
        own, is_moving = _faded(bearings.rows(turn.rows), turn.memory), turn.memory is not None
        if is_one_place(own):
            yield Found(own, None, is_moving)
            continue
        together = _together(own, most)
        for share in together:
            for each in split(*share, most // len(together)):
                yield Found(*each, is_moving)


def _faded(bearings: Bearings, memory: float | None) -> Bearings:
    if memory is None or np.isnan(bearings.time).all():
        return bearings
    age = np.nan_to_num(np.nanmax(bearings.time) - bearings.time)
    fade = bearings.fade * np.exp(-age / memory)
    return bearings._replace(fade=fade).rows(fade >= _FADED)


def _together(bearings: Bearings, most: int) -> list[tuple[Bearings, Posterior]]:
    """Transmitters that time does not tell apart. Each is sought in what the last ones left."""
    posteriors = [posterior_of(bearings)]
    weights = posteriors[0].weights(bearings)
    taken = [_claimed(bearings, posteriors[0])]
    while len(posteriors) < most:
        is_left = (bearings.mass > 0) & (bearings.source >= 0) & ~np.any(taken, axis=0)
        if np.average(is_left.any(axis=1), weights=weights) < _LEAST_SHARE:
            break
        if is_one_place(left := bearings.without(~is_left)):
            break
        if rough_posterior_of(left).log_evidence <= 0:
            break
        rival = posterior_of(left)
        if not _is_supported(rival, bearings, is_left, weights):
            break
        posteriors.append(rival)
        taken.append(_claimed(bearings, rival))
    if len(posteriors) == 1:
        return [(bearings, posteriors[0])]
    shares = [bearings.without(np.any(taken, axis=0) & ~own) for own in taken]
    return [(own, posterior_of(own)) for own in shares]


def _is_supported(
    rival: Posterior, bearings: Bearings, is_left: np.ndarray, weights: np.ndarray
) -> bool:
    """A reflector is heard only nearby, and mostly beside a louder path. So one that is heard
    from under half of the places has to show itself in those where it is the loudest."""
    own = rival.explains(bearings) & is_left
    places = weights @ own.any(axis=1)
    showing = places if places > weights.sum() / 2 else weights @ bearings.strongest(own)
    support = rival.log_evidence * showing / weights.sum()
    return bool(support >= _LEAST_SUPPORT and places >= ENOUGH_PLACES)


def _claimed(bearings: Bearings, posterior: Posterior) -> np.ndarray:
    """The lobes that it explains, and their mirror images behind a line of antennas."""
    explained, source = posterior.explains(bearings), bearings.source
    is_twin = (source[:, :, None] == source[:, None, :]) & (source[:, :, None] >= 0)
    return np.asarray(explained | (is_twin & explained[:, None, :]).any(axis=2))


def _is_same(bearings: Bearings, known: Posterior | None) -> bool:
    """Whether a transmitter that is already known explains these bearings as well."""
    if known is None:
        return False
    return bool(np.average(known.hits(bearings), weights=known.weights(bearings)) > _SAME_SHARE)
