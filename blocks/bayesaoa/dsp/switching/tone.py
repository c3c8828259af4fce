"""Bluetooth's constant tone extension: eight reference samples 1 µs apart, and then the slots."""

from typing import NamedTuple

import numpy as np

from bayesaoa.dsp.switching.cycle import Cycle

REFERENCE_SAMPLES = 8

_TONES = 1024  # Frequencies tried on the reference, about 1 kHz apart.
_SURE_ODDS = 100.0  # A wrong tone is a wrong bearing, so it must be far rarer than a miss of a bar.


class Packet(NamedTuple):
    snapshots: np.ndarray
    """Shaped (antennas, visits × whole cycles)."""
    is_tone_sure: bool


def without_tone(samples: np.ndarray, cycle: Cycle, step_us: float) -> Packet:
    """The slots' samples are `step_us` apart.

    The reference gives the tone coarsely. The cycle's repeat gives it finely, but only within a
    turn for each cycle, so the reference must tell it from the tones that are a turn away.
    """
    reference, slots = samples[:REFERENCE_SAMPLES], samples[REFERENCE_SAMPLES:]
    places, period_us = np.arange(len(slots)), cycle.length * step_us
    rate = 2 * np.pi * np.argmax(abs(np.fft.fft(reference, _TONES))) / _TONES  # Radians a µs.
    is_used = np.isin(places % cycle.length, cycle.slots)
    slots = slots * np.exp(-1j * rate * step_us * places) * is_used
    finer = np.angle(np.vdot(slots[: -cycle.length], slots[cycle.length :])) / period_us
    slots *= np.exp(-1j * finer * step_us * places)

    rates = rate + finer + 2 * np.pi / period_us * np.array((0, -1, 1))
    tones = np.exp(-1j * np.outer(rates, np.arange(REFERENCE_SAMPLES)))
    chosen, *rivals = abs(tones @ reference) ** 2 / REFERENCE_SAMPLES
    changes = (slots[cycle.length :] - slots[: -cycle.length])[is_used[cycle.length :]]
    # The noise's level is unknown, so the odds are the ratio of what two tones leave unexplained,
    # raised to the degrees of freedom. Fitting an amplitude takes one, and a frequency half.
    power = np.vdot(reference, reference).real + np.vdot(changes, changes).real / 2
    freedom = REFERENCE_SAMPLES + changes.size - 1.5
    is_likelier = power - max(rivals) > (power - chosen) * _SURE_ODDS ** (1 / freedom)
    is_sure = bool(changes.size and is_likelier)

    visits = cycle.slots[cycle.visits]
    starts = np.arange(0, len(slots) - visits.max(), cycle.length)
    return Packet(slots[visits[:, :, None] + starts].reshape(len(visits), -1), is_sure)
