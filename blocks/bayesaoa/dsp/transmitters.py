"""Transmitters of the usual kinds, made block by block at their own low rates."""

import math
from typing import Literal, get_args

import msgspec
import numpy as np

from bayesaoa.dsp.scenes import complex_noise

BLOCK, MARGIN = 2**17, 2**13
"""A block's margins are tapered and thrown away, so that its middle joins the next one's."""
STEP = BLOCK - 2 * MARGIN

Kind = Literal["carrier", "voice", "chirp", "wide", "pulse"]

_WIDTHS = {"carrier": 1e3, "voice": 12e3, "chirp": 60e3, "wide": 160e3, "pulse": 4e3}
_SPEECH_TONES = 8
_SWEEP_SECONDS = 0.008
_RAMP_SECONDS = 0.001


class Transmitter(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """One emulated transmitter. Frequencies are in hertz, and times in seconds."""

    kind: Kind
    offset: float
    """From the band's centre."""
    bandwidth: float
    angle_deg: float
    snr_db: float = 20.0
    """In its own bandwidth, while it is on."""
    period: float = 1.0
    duration: float | None = None
    """Of the burst in each period. By default a pulse has 10 ms, and the rest never stop."""
    start: float = 0.0


def draw_transmitters(rng: np.random.Generator, count: int, rate: float) -> tuple[Transmitter, ...]:
    """Each kind in turn, in random places that do not overlap. In a crowd all are narrower."""
    kinds = rng.permutation(np.resize(get_args(Kind), count)).tolist()
    widths = np.array([_WIDTHS[kind] for kind in kinds])
    widths *= min(1, 0.5 * rate / max(widths.sum(), 1))
    gaps = (0.9 * rate - widths.sum()) * rng.dirichlet(np.full(count + 1, 4))[:-1]
    offsets = np.cumsum(gaps + widths) - widths / 2 - 0.45 * rate
    periods = {"pulse": (1.0, None), "voice": (5.0, 3.0), "chirp": (1.5, 0.6)}
    drawn = []
    for kind, offset, width in zip(kinds, offsets.tolist(), widths.tolist(), strict=True):
        period, duration = periods.get(kind, (1.0, None))
        angle, snr, start = rng.uniform((-180, 10, 0), (180, 40, period)).round(2).tolist()
        drawn.append(
            Transmitter(kind, round(offset, -2), width, angle, snr, period, duration, start)
        )
    return tuple(drawn)


def spectrum(
    transmitter: Transmitter, seed: tuple[int, ...], first: int, rate: float
) -> tuple[np.ndarray, np.ndarray]:
    """The block whose middle starts at sample `first`: its bins from the band's lower edge, and
    their values. Its power is that of unit white noise in its bandwidth."""
    size = 2 ** math.ceil(math.log2(max(BLOCK * (2 * transmitter.bandwidth + 4e3) / rate, 64)))
    size = min(size, BLOCK)
    samples = first - MARGIN + np.arange(size) * (BLOCK // size)
    centre = round(transmitter.offset / rate * BLOCK)
    turns = transmitter.offset / rate * samples - centre * np.arange(size) / size
    edge = np.minimum(np.arange(size), np.arange(size)[::-1] + 1) * BLOCK / (size * MARGIN)
    wave = _waveform(transmitter, np.random.default_rng(seed), samples, rate)
    wave = wave * _keying(transmitter, samples / rate) * _ramp(edge) * np.exp(2j * np.pi * turns)
    values = np.fft.fftshift(np.fft.fft(wave)) * math.sqrt(BLOCK * transmitter.bandwidth / rate)
    return (centre + np.arange(size) + (BLOCK - size) // 2) % BLOCK, values / size


def _waveform(
    transmitter: Transmitter, rng: np.random.Generator, samples: np.ndarray, rate: float
) -> np.ndarray:
    """Of unit power. The same `rng` and sample always give the same value."""
    seconds, width = samples / rate, transmitter.bandwidth
    match transmitter.kind:
        case "voice":
            tones, phases = rng.uniform((0.02 * width, 0), (0.15 * width, 1), (_SPEECH_TONES, 2)).T
            speech = np.sin(2 * np.pi * (seconds[:, None] * tones + phases))
            return np.exp(1j * speech @ (0.1 * width / tones))
        case "chirp":
            place = seconds / _SWEEP_SECONDS % 1 - 0.5
            return np.exp(1j * np.pi * width * _SWEEP_SECONDS * place**2)
        case "wide":  # Many carriers, which repeat with each block's middle.
            apart = BLOCK // len(samples)
            used = np.abs(np.fft.fftfreq(STEP // apart, apart / rate)) <= width / 2
            symbol = np.fft.ifft(used * complex_noise(rng, used.shape, 1), norm="forward")
            return symbol[samples // apart % len(symbol)] / math.sqrt(used.sum())
    return np.ones(len(samples), complex)


def _keying(transmitter: Transmitter, seconds: np.ndarray) -> np.ndarray | float:
    duration = transmitter.duration or (0.01 if transmitter.kind == "pulse" else None)
    if duration is None:
        return 1.0
    since = (seconds - transmitter.start) % transmitter.period
    return _ramp(np.minimum(since, duration - since) / _RAMP_SECONDS)


def _ramp(progress: np.ndarray) -> np.ndarray:
    return np.sin(np.pi / 2 * np.clip(progress, 0, 1)) ** 2
