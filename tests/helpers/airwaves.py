"""A crowded band, made in the time domain and from the formulas: none of it is our emulator's."""

from typing import NamedTuple

import numpy as np
from scipy import signal as dsp

RATE, CENTRE, ANTENNAS, RADIUS = 2.4e6, 433.92e6, 5, 0.35
FLAGS = "--sample-rate 2.4MHz --frequency 433.92MHz --array uca --radius 0.35 --antennas 5"
WIDTHS = {
    "carrier": 1e3,
    "voice": 11e3,
    "tone": 8e3,
    "am": 6e3,
    "fsk": 12e3,
    "bpsk": 20e3,
    "qpsk": 25e3,
    "lora": 62.5e3,
    "sweep": 50e3,
    "ofdm": 180e3,
    "broadcast": 150e3,
    "pulse": 2e3,
    "burst": 20e3,
}
NARROW = ("carrier", "voice", "tone", "am", "pulse")


class Station(NamedTuple):
    kind: str
    offset: float
    angle_deg: float
    snr_db: float = 20
    """In its own bandwidth, while it is on."""
    width: float | None = None
    on: tuple[float, float, float] | None = None
    """A period, a start and a length, in seconds."""

    @property
    def bandwidth(self):
        return self.width or WIDTHS[self.kind]


def crowd(rng, count=20, kinds=tuple(WIDTHS), rate=RATE):
    """Stations at 10 to 40 dB, at random places that do not overlap."""
    chosen = rng.permutation(np.resize(rng.permutation(kinds), count))
    widths = np.array([WIDTHS[kind] + 3e3 for kind in chosen])
    gaps = rng.dirichlet(np.ones(count + 1))[:-1] * (0.9 * rate - widths.sum())
    offsets = -0.45 * rate + np.cumsum(gaps + widths) - widths / 2
    stations = []
    for kind, offset in zip(chosen.tolist(), offsets.tolist(), strict=True):
        on = None
        if kind in ("pulse", "burst"):
            on = (rng.uniform(0.2, 0.5), rng.uniform(0, 0.2), rng.uniform(0.003, 0.016))
        elif kind in ("voice", "fsk", "lora") and rng.random() < 0.5:
            on = (0.9, rng.uniform(0, 0.4), rng.uniform(0.2, 0.5))
        stations.append(Station(kind, offset, rng.uniform(-180, 180), rng.uniform(10, 40), on=on))
    return stations


def _held(values, per_second, t):
    return values[(t * per_second).astype(int) % len(values)]


def _speech(rng, t):
    """Between -1 and 1: filtered noise, in syllables."""
    size = int(48e3 * t[-1]) + 2
    sound = dsp.lfilter(*dsp.butter(3, (300, 2500), "band", fs=48e3), rng.normal(size=size))
    sound *= 0.1 + np.sin(2 * np.pi * (2.1 * np.arange(size) / 48e3 + rng.random())) ** 2
    return np.interp(48e3 * t, np.arange(size), np.tanh(sound / (2 * sound.std())))


def _waveform(rng, station, t, rate):
    """An amplitude, and a phase in turns."""
    width, symbols = station.bandwidth, rng.choice([-1.0, 1.0], 2**16)
    match station.kind:
        case "carrier" | "pulse":
            return 1, rng.uniform(-20, 20) * t**2
        case "voice" | "broadcast":
            return 1, (width / 2 - 2500) * np.cumsum(_speech(rng, t)) / rate
        case "tone":
            return 1, (width / 2 - 1000) / 1000 * np.sin(2e3 * np.pi * t) / (2 * np.pi)
        case "am":
            return 1 + 0.8 * _speech(rng, t), 0
        case "fsk":
            return 1, 0.375 * width * np.cumsum(_held(symbols, 1200, t)) / rate
        case "bpsk" | "burst":  # With no filter, so that its skirts cross the band.
            return _held(symbols, width / 2, t), 0
        case "lora":
            place = (t * width / 256 + _held(rng.random(999), width / 256, t)) % 1
            return 1, width * np.cumsum(place - 0.5) / rate
        case "sweep":
            return 1, width * np.cumsum((t / rng.uniform(0.02, 0.4)) % 1 - 0.5) / rate
        case "qpsk":
            step = round(1.3 * rate / width)
            count = len(t) // step + 1
            points = rng.choice([1, 1j, -1, -1j], count)
            return dsp.resample_poly(points, step, 1)[: len(t)], 0
        case "ofdm":
            size = round(rate / 15e3)
            used = np.abs(np.fft.fftfreq(size, 1 / rate)) < width / 2
            blocks = np.fft.ifft(used * rng.choice([1, 1j, -1, -1j], (len(t) // size + 1, size)))
            return np.hstack((blocks[:, -size // 8 :], blocks)).ravel()[: len(t)], 0


def steering(angle_deg, offset=0.0):
    around = 2 * np.pi * np.arange(ANTENNAS) / ANTENNAS
    radius = RADIUS * (1 + offset / CENTRE)
    return np.exp(2j * np.pi * radius * np.cos(np.radians(angle_deg) - around))


class Receiver:
    """Five channels: 8% errors, uneven noise on a slope with rolled-off edges, and a DC spike."""

    def __init__(self, seed, rate=RATE, channel_error=0.08):
        self.rng, self.rate = np.random.default_rng(seed), rate
        draws = self.rng.normal(0, 0.5**0.5, (2, ANTENNAS, 2)) @ (1, 1j)
        self.gains, self.dc = 1 + channel_error * draws[0], 3 * draws[1]
        self.noise_levels = 10 ** (self.rng.uniform(-2, 2, ANTENNAS) / 20)
        self.tilt = np.convolve((1, 0.3j), (0.1, 0.9, 0.1))

    def noise(self, size):
        white = self.rng.standard_normal((ANTENNAS, size + 3, 2), "f4").view("c8")[..., 0]
        taps = (self.tilt * 0.5**0.5).astype("c8")
        coloured = sum(tap * white[:, 3 - n : size + 3 - n] for n, tap in enumerate(taps))
        coloured *= self.noise_levels.astype("f4")[:, None]
        return coloured + self.dc.astype("c8")[:, None]

    def hears(self, stations, seconds):
        t = np.arange(round(seconds * self.rate)) / self.rate
        samples = self.noise(len(t))
        for station in stations:
            amplitude, turns = _waveform(self.rng, station, t, self.rate)
            phase = (2 * np.pi * ((turns + station.offset * t) % 1)).astype("f4")
            wave = (amplitude * (np.cos(phase) + 1j * np.sin(phase))).astype("c8")
            floor = abs(np.polyval(self.tilt, np.exp(2j * np.pi * station.offset / self.rate))) ** 2
            power = 10 ** (station.snr_db / 10) * floor * station.bandwidth / self.rate
            scale = (power / np.mean(np.abs(amplitude) ** 2)) ** 0.5
            if station.on:
                period, start, length = station.on
                wave *= (t - start) % period < length
            weights = scale * self.gains * steering(station.angle_deg, station.offset)
            for row, weight in zip(samples, weights.astype("c8"), strict=True):
                row += weight * wave
        return samples


def as_cu8(samples):
    """Interleaved bytes, at a gain that leaves the peaks room."""
    pairs = np.ascontiguousarray(samples.T).view("f4")
    return np.clip(np.rint(127.5 + pairs * (127 / np.abs(pairs).max())), 0, 255).astype("u1")


def station_of(row, stations, slack=2e3):
    """The station that a row of JSON is true to, in frequency and in every bearing, or None."""
    offset = row["frequency"] - CENTRE
    near = [s for s in stations if abs(offset - s.offset) <= s.bandwidth / 2 + slack]
    errors = [[abs(_turn(a - s.angle_deg)) for s in near] for a in row["angles_deg"]]
    if not near or not errors or np.min(errors, axis=1).max() > 10:
        return None
    return near[int(np.min(errors, axis=0).argmin())]


def score(rows, stations):
    """The share of stations found, the median of their errors, and the share of false rows."""
    errors, false = {}, 0
    rows = [row for row in rows if row["angles_deg"]]
    for row in rows:
        if station := station_of(row, stations):
            error = min(abs(_turn(angle - station.angle_deg)) for angle in row["angles_deg"])
            errors.setdefault(station, []).append(error)
        else:
            false += 1
    medians = [np.median(each) for each in errors.values()]
    found = sum(median < 3 for median in medians)
    return found / len(stations), float(np.median(medians)), false / len(rows)


def _turn(degrees):
    return (degrees + 180) % 360 - 180
