"""From a switched channel's slots to what the antennas would have heard together.

Slot k holds aₖ·s(t). Within it the antenna is fixed, so the signal's own frequency ωₖ can be read
there. From one slot's middle to the next, s then turns by (ωₖ + ωₖ₊₁)/2 times the time between
them, and what is left of the step is the array's. Round a whole cycle the array's steps add up to
nothing, which gives the carrier finely.

If ω hardly changes, each cycle is a snapshot, and may hold several sources. If it does, the signal
is taken for one transmitter's, and the scatter of its steps over the window says how well they are
known.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesaoa.dsp.switching.cycle import Cycle

FEWEST_CYCLES = 8  # Fewer would leave the phases' scatter unknown by over a quarter.
SURE_SIGMAS = 5.0  # Noise passes for one window in a million, or fewer.

_BATCHES = 16  # Parts of a window, over which the scatter is measured to about a fifth.
_STEADY = 0.003  # Square radians of wander over a cycle: under a third of the usual array's error.
_LEAST_COHERENCE = 0.5  # Of what a narrow signal would keep from slot to slot.
# Of a change in ω that repeats with the cycle. With four slots a trapezium misses 0.21 of it, and
# reading ω over a slot a little more.
_MISSED = 0.3
# Of the power, in a slot's mean. Phase that bends by 0.3 radians RMS within a slot leaves this.
_LEAST_KEPT = 0.9
_FEWEST_SNAPSHOTS_EACH = 4  # For each antenna. A covariance's noise is then known to about a tenth.
_MOST_VARIANCE = 0.03  # Square radians: 10° in each antenna's phase.


class Together(NamedTuple):
    samples: np.ndarray
    """Shaped (antennas, snapshots); or the factor of a covariance."""
    stands_for: int | None
    """The snapshots behind such a factor."""
    is_too_wide: bool


def together(parts: np.ndarray, middles: np.ndarray, cycle: Cycle) -> Together:
    """`parts` is shaped (cycles, slots, samples), and `middles` holds their times in samples."""
    cycles, slots, length = parts.shape
    carrier, signal_share = _carrier(parts)
    times = np.arange(length) - (length - 1) / 2
    parts = parts * np.exp(-1j * carrier * times) * np.exp(-1j * carrier * middles)[:, :, None]
    span = float(middles[-1, 0] - middles[0, 0]) / (cycles - 1)
    followed = _followed(parts, middles)

    steps, powers = _steps(followed.values), np.mean(abs(followed.values) ** 2, axis=0)
    coherence = abs(steps.mean(axis=0)).sum() / (np.sqrt(powers * np.roll(powers, -1)).sum() or 1)
    # The signal's share of a slot's mean, which is the coherence that noise alone would leave.
    expected = length * signal_share / (length * signal_share + 1 - signal_share)
    chance = SURE_SIGMAS / math.sqrt(steps.size)
    is_heard = signal_share > SURE_SIGMAS / math.sqrt(parts.size)
    is_incoherent = is_heard and max(coherence, chance) < _LEAST_COHERENCE * expected
    is_smeared = powers.sum() < _LEAST_KEPT * _constant_powers(parts).sum()

    plain = _closed(_values(parts, middles, np.full((cycles, slots), followed.rate)), middles)
    wander = _wander(plain, expected) + followed.repeating_variance * span**2
    is_steady = wander / 12 < _STEADY  # A uniform time within the cycle has a twelfth of that.
    is_too_wide = bool(is_smeared or (is_incoherent and not is_steady))
    if is_steady or coherence < chance:
        snapshots = plain[:, cycle.visits].transpose(1, 0, 2).reshape(len(cycle.visits), -1)
        return Together(snapshots, None, is_too_wide)

    phases, variance = _jackknifed(steps, np.diff(middles[0], append=middles[0, 0] + span))
    variance += followed.bias_variance * (span / slots) ** 2
    noise = (1 - max(coherence, expected)) * powers.mean()
    responses = (np.sqrt((powers - noise).clip(0)) * np.exp(1j * phases))[cycle.visits]
    factor, stands_for = _as_if_noisy(responses, noise, min(variance, _MOST_VARIANCE), steps.size)
    return Together(factor, stands_for, is_too_wide or variance > _MOST_VARIANCE)


class _Followed(NamedTuple):
    values: np.ndarray
    """Each slot's amplitude, without the modulation."""
    rate: float
    """The mean of ω."""
    repeating_variance: float
    """Of the part of ω that repeats with the cycle."""
    bias_variance: float
    """Of an error in ω that is the same in every cycle, and so shows no scatter."""


def _followed(parts: np.ndarray, middles: np.ndarray) -> _Followed:
    """Each slot's ω is trusted not at all, by half or wholly: whichever best aligns the steps."""
    rates, noise = _rates(parts)
    rate, changes = float(rates.mean()), rates - rates.mean()
    tried = {trust: _values(parts, middles, rate + trust * changes) for trust in (0, 0.5, 1)}
    trust = max(tried, key=lambda trust: abs(_steps(tried[trust]).mean(axis=0)).sum())
    # What repeats with the cycle would pass for a direction, so it is trusted unless it is noise.
    repeating = changes.mean(axis=0)
    variance, its_noise = float(np.mean(repeating**2)), noise / len(rates)
    beyond_noise = max(variance - SURE_SIGMAS * its_noise, 0)
    extra_trust = (1 - trust) * beyond_noise / (variance or 1)
    values = _values(parts, middles, rate + trust * changes + extra_trust * repeating)
    bias_variance = _MISSED**2 * beyond_noise + extra_trust**2 * its_noise
    return _Followed(values, rate, beyond_noise, bias_variance)


def _jackknifed(steps: np.ndarray, intervals: np.ndarray) -> tuple[np.ndarray, float]:
    """Each slot's phase, and the variance of those in the direction where it is greatest."""
    total, batches = steps.sum(axis=0), np.array_split(steps, min(_BATCHES, len(steps)))
    phases = _phases(total, intervals)
    others = np.array([_phases(total - batch.sum(axis=0), intervals) for batch in batches])
    errors = np.angle(np.exp(1j * (others - phases)))
    errors -= errors.mean(axis=1, keepdims=True)
    return phases, float(np.linalg.norm(errors, 2) ** 2 * (len(errors) - 1) / len(errors))


def _as_if_noisy(
    responses: np.ndarray, noise: float, variance: float, slots: int
) -> tuple[np.ndarray, int]:
    """A covariance's factor, and so few snapshots that they would leave the phases this variance.

    Every estimator's error bars then allow for it. Where even the fewest are too many, the noise
    is raised.
    """
    antennas, visits = responses.shape
    noise_each = 2 * variance * float(np.mean(abs(responses) ** 2))
    fewest = _FEWEST_SNAPSHOTS_EACH * antennas
    snapshots = max(int(min(noise / (noise_each or 1e-300), slots / antennas)), fewest)
    floor = math.sqrt(max(noise, noise_each * snapshots)) * np.eye(antennas)
    factor = np.hstack((responses / math.sqrt(visits), floor))
    return factor * math.sqrt(factor.shape[1]), snapshots


def _carrier(parts: np.ndarray) -> tuple[float, float]:
    """In radians a sample, and the share of the power that lasts from one sample to the next."""
    if parts.shape[2] < 2:
        return 0.0, 0.0
    product = np.mean(parts[..., 1:] * parts[..., :-1].conj())
    share = abs(product) / (np.mean(abs(parts) ** 2) + 1e-300)
    return float(np.angle(product)), min(float(share), 1.0)


def _constant_powers(parts: np.ndarray) -> np.ndarray:
    """For each slot, the least that a signal of constant size must have, by the M2M4 estimator."""
    powers = abs(parts.swapaxes(0, 1).reshape(parts.shape[1], -1)) ** 2
    mean, spread = powers.mean(axis=1), powers.std(axis=1)
    chance = SURE_SIGMAS * 2 * mean * spread / math.sqrt(powers.shape[1])
    return np.asarray(np.sqrt((mean**2 - spread**2 - chance).clip(0)))


def _rates(parts: np.ndarray) -> tuple[np.ndarray, float]:
    """Each slot's ω, from its first half to its second, and the variance that noise gives one."""
    length = parts.shape[2]
    if not (half := length // 2):
        return np.zeros(parts.shape[:2]), 0.0
    products = parts[..., -half:].sum(axis=2) * parts[..., :half].sum(axis=2).conj()
    usual = np.angle(products.sum())
    rates = (usual + np.angle(products * np.exp(-1j * usual))) / (length - half)
    # A signal that is narrow enough changes little from one slot to the next, unlike noise.
    changes = np.diff((rates - rates.mean(axis=0)).ravel())
    return rates, float(np.mean(changes**2) / 2)


def _wander(values: np.ndarray, expected: float) -> float:
    """The variance of the signal's turn over a cycle, as far as it is more than chance."""
    earlier, later = values[:-1], values[1:]
    kept = abs(np.vdot(earlier, later)) / (np.linalg.norm(earlier) * np.linalg.norm(later) or 1)
    chance = SURE_SIGMAS * math.sqrt((1 - expected**2) / values.size)
    return float(2 * max(expected - kept - chance, 0) / (expected or 1))


def _values(parts: np.ndarray, middles: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """Each slot's amplitude, without the phase that the signal has gathered at these rates."""
    times = np.arange(parts.shape[2]) - (parts.shape[2] - 1) / 2
    means = (parts * np.exp(-1j * rates[:, :, None] * times)).mean(axis=2)
    turns = np.diff(middles.ravel()) * (rates.ravel()[1:] + rates.ravel()[:-1]) / 2
    return means * np.exp(-1j * np.r_[0, np.cumsum(turns)].reshape(means.shape))


def _steps(values: np.ndarray) -> np.ndarray:
    """The next slot times each one's conjugate, for all cycles but the last."""
    flat, slots = values.ravel(), values.shape[1]
    return (flat[1 : 1 - slots or None] * flat[:-slots].conj()).reshape(-1, slots)


def _closed(values: np.ndarray, middles: np.ndarray) -> np.ndarray:
    """Without the turn that is left from one cycle to the next."""
    turn = np.angle(np.vdot(values[:-1], values[1:])) * (len(values) - 1)
    along = (middles - middles[0, 0]) / (middles[-1, 0] - middles[0, 0])
    return values * np.exp(-1j * turn * along)


def _phases(steps: np.ndarray, intervals: np.ndarray) -> np.ndarray:
    """Of each slot, once the turn that is left round the cycle has been shared out over time."""
    turns = np.angle(steps)
    turns -= np.angle(np.exp(1j * turns.sum())) * intervals / intervals.sum()
    return np.r_[0, np.cumsum(turns[:-1])]
