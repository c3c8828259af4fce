"""Transmitters of the usual kinds, made block by block at their own low rates."""

import math
from functools import lru_cache
from typing import Literal, get_args

import msgspec
import numpy as np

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
    """The bins and values of the block whose middle starts at sample `first`.

    Its power is that of unit white noise in its bandwidth.
    """
    size = min(
        2 ** math.ceil(math.log2(BLOCK * (1.5 * transmitter.bandwidth / rate + 2e-3))), BLOCK
    )
    samples = first - MARGIN + np.arange(size) * (BLOCK // size)
    keying = _keying(transmitter, samples / rate)
    if not np.any(keying):
        return np.empty(0, int), np.empty(0, np.complex64)
    centre = round(transmitter.offset / rate * BLOCK)
    turns = transmitter.offset / rate * samples - (centre - size // 2) * np.arange(size) / size
    wave = _waveform(transmitter, seed, samples, rate) * _phasors(turns) * keying
    taper = _ramp(np.linspace(0, 1, size * MARGIN // BLOCK, endpoint=False))
    wave[: len(taper)] *= taper
    wave[-len(taper) :] *= 1 - taper
    values = np.fft.fft(wave.astype(np.complex64), norm="ortho")
    values *= math.sqrt(BLOCK * transmitter.bandwidth / rate / size)
    return (centre - size // 2 + np.arange(size)) % BLOCK, values


def _waveform(
    transmitter: Transmitter, seed: tuple[int, ...], samples: np.ndarray, rate: float
) -> np.ndarray | float:
    """Of unit power. The same seed and sample always give the same value."""
    seconds, width = samples / rate, transmitter.bandwidth
    match transmitter.kind:
        case "voice":
            ranges = (0.02 * width, 0), (0.15 * width, 1)
            tones, phases = np.random.default_rng(seed).uniform(*ranges, (_SPEECH_TONES, 2)).T
            speech = _phasors(seconds[:, None] * tones + phases).imag
            return _phasors(speech @ (0.1 * width / tones) / (2 * np.pi))
        case "chirp":
            place = seconds / _SWEEP_SECONDS % 1 - 0.5
            return _phasors(width * _SWEEP_SECONDS * place**2 / 2)
        case "wide":
            apart = BLOCK // len(samples)
            symbol = _many_carriers(seed, STEP // apart, width * apart / rate)
            return symbol[samples // apart % len(symbol)]
    return 1.0


@lru_cache(maxsize=64)
def _many_carriers(seed: tuple[int, ...], size: int, width: float) -> np.ndarray:
    used = np.abs(np.fft.fftfreq(size)) <= width / 2
    carriers = used * _phasors(np.random.default_rng(seed).random(size))
    return np.fft.ifft(carriers, norm="forward").astype(np.complex64) / math.sqrt(used.sum())


def _phasors(turns: np.ndarray) -> np.ndarray:
    radians = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
    return np.cos(radians) + 1j * np.sin(radians)


def _keying(transmitter: Transmitter, seconds: np.ndarray) -> np.ndarray | float:
    duration = transmitter.duration or (0.01 if transmitter.kind == "pulse" else None)
    if duration is None:
        return 1.0
    since = (seconds - transmitter.start) % transmitter.period
    return _ramp(np.minimum(since, duration - since) / _RAMP_SECONDS)


def _ramp(progress: np.ndarray) -> np.ndarray:
    return np.sin(np.pi / 2 * np.clip(progress, 0, 1)) ** 2
