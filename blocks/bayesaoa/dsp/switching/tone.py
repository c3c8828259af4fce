"""Bluetooth's constant tone extension: eight reference samples 1 µs apart, and then the slots."""

import numpy as np

from bayesaoa.dsp.switching.cycle import Cycle

REFERENCE_SAMPLES = 8

_TONES = 1024  # Frequencies tried on the reference, about 1 kHz apart.


def snapshots_of(packet: np.ndarray, cycle: Cycle, step_us: float) -> np.ndarray:
    """Shaped (antennas, visits × whole cycles), from samples that are `step_us` apart.

    The reference gives the tone coarsely. The cycle's repeat gives it finely, but only within a
    turn for each cycle.
    """
    reference, slots = packet[:REFERENCE_SAMPLES], packet[REFERENCE_SAMPLES:]
    turn = 2 * np.pi * step_us * np.argmax(abs(np.fft.fft(reference, _TONES))) / _TONES
    places = np.arange(len(slots))
    slots = slots * np.exp(-1j * turn * places) * np.isin(places % cycle.length, cycle.slots)
    repeat = np.vdot(slots[: -cycle.length], slots[cycle.length :])
    slots *= np.exp(-1j * np.angle(repeat) * places / cycle.length)
    starts = np.arange(0, len(slots) - cycle.slots[cycle.visits].max(), cycle.length)
    return slots[cycle.slots[cycle.visits][:, :, None] + starts].reshape(len(cycle.visits), -1)
