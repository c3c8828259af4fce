"""Senders that come and go, heard by an imperfect receiver. None of it is our emulator's."""

import heapq
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from bayesaoa import UCA, BayesAoAES, Block, Estimate, Frame, Identifier, SignalFinder
from bayesaoa.records.estimate import is_heartbeat
from bayesaoa.records.transmission import ended_in
from tests.helpers.airwaves import ANTENNAS, CENTRE, RADIUS, steering

RATE = 256e3


class Sender(NamedTuple):
    wave: Callable
    """From a generator and a number of samples, to a waveform of unit power."""
    offset: float | tuple[float, ...]
    """Or a hopper's channels."""
    angle_deg: float | Callable
    """Or a function of the time."""
    snr_db: float = 20
    """In 10 kHz."""
    start: float = 0
    length: float | tuple[float, float] = 1e6
    """Seconds, or a range to draw them from, as is the interval between starts."""
    interval: float | tuple[float, float] = 1e7
    echo: tuple[float, complex, int] | Callable | None = None
    """Its turn in degrees, its amplitude, its delay in samples, and perhaps its Doppler shift."""


def tone(rng, size):
    return np.ones(size, "c8")


def fsk(baud, deviation, levels=(-1, 1)):
    def wave(rng, size):
        step = round(RATE / baud)
        shape = np.hanning(step // 2 + 2)
        symbols = np.repeat(rng.choice(levels, size // step + 2), step)
        hertz = deviation * np.convolve(symbols, shape / shape.sum(), "same")[:size]
        return _phasor(np.cumsum(hertz) / RATE)

    return wave


def on_off(rng, size, baud=2000):
    """Manchester's code, with soft edges."""
    step = round(RATE / baud)
    bits = rng.integers(2, size=size // (2 * step) + 1)
    shape = np.hanning(step // 3)
    keyed = np.repeat(np.c_[bits, 1 - bits].ravel(), step)
    return (2**0.5 * np.convolve(keyed, shape / shape.sum(), "same")[:size]).astype("c8")


def speech(rng, size):
    t = np.arange(size) / RATE
    sound = np.interp(4e3 * t, np.arange(size // 60 + 2), rng.normal(size=size // 60 + 2))
    return _phasor(1500 * np.cumsum(sound * np.sin(2 * np.pi * 2.1 * t) ** 2) / RATE)


def chirps(rng, size, width=31.25e3, length=4096):
    sweeps = (np.arange(length) / length + rng.random((size // length + 1, 1))) % 1 - 0.5
    return _phasor(width * np.cumsum(sweeps.ravel()[:size]) / RATE)


def noise_like(width):
    def wave(rng, size):
        inside = abs(np.fft.fftfreq(size, 1 / RATE)) < width / 2
        spectrum = inside * np.exp(2j * np.pi * rng.random(size))
        return np.fft.ifft(spectrum * size / inside.sum() ** 0.5).astype("c8")

    return wave


def _phasor(turns):
    phase = (2 * np.pi * (turns % 1)).astype("f4")
    return np.cos(phase) + 1j * np.sin(phase)


def _at(time, value):
    return value(time) if callable(value) else value


def _drawn(rng, value):
    return rng.uniform(*value) if isinstance(value, tuple) else value


class Air:
    """Gives the samples piece by piece, and keeps (sender, start, length) of what was `sent`."""

    LONGEST = 10.0  # Seconds of waveform, which a longer transmission repeats.

    def __init__(self, senders, seed=0, channel_error=0.05, fading_db=0):
        self.senders, self.sent, self._fading_db = senders, [], fading_db
        self._rng = np.random.default_rng(seed)
        self._gains = 1 + channel_error * self._noise((ANTENNAS,))
        self._due = sorted((sender.start, n) for n, sender in enumerate(senders))
        self._on, self._position = [], 0
        self._pool = None

    def _noise(self, shape):
        pairs = self._rng.standard_normal((*shape, 2), "f4") * np.float32(0.5**0.5)
        return pairs.view("c8")[..., 0]

    def samples(self, seconds, fresh_noise=True):
        """Without `fresh_noise`, each antenna takes its own from a random place in a long draw."""
        first, size = self._position, round(seconds * RATE)
        self._position += size
        while self._due and self._due[0][0] * RATE < self._position:
            self._begin(*heapq.heappop(self._due), seconds if fresh_noise else self.LONGEST)
        if fresh_noise:
            x = self._noise((ANTENNAS, size))
        else:
            self._pool = self._noise((ANTENNAS, 2**21)) if self._pool is None else self._pool
            starts = self._rng.integers(self._pool.shape[1] - size, size=ANTENNAS)
            x = np.array([row[n : n + size] for row, n in zip(self._pool, starts, strict=True)])
        self._on = [each for each in self._on if each[2] > first]
        for sender, start, end, wave in self._on:
            places = np.arange(max(start, first), min(end, self._position))
            if not len(places):
                continue
            part = slice(places[0] - first, places[-1] + 1 - first)
            now = places[len(places) // 2] / RATE
            angle, echo = (_at(now, each) for each in (sender.angle_deg, sender.echo))
            for turn, amplitude, delay, *doppler in [(0, 1, 0), *([echo] if echo else [])]:
                weights = (amplitude * self._gains * steering(angle + turn)).astype("c8")
                path = wave[(places - start - delay) % len(wave)]
                path = path * _phasor(doppler[0] * places / RATE) if doppler else path
                x[:, part] += weights[:, None] * path
        return x

    def _begin(self, start, number, longest):
        sender, rng = self.senders[number], self._rng
        heapq.heappush(self._due, (start + _drawn(rng, sender.interval), number))
        length = _drawn(rng, sender.length)
        size = round(min(length, max(longest, 1)) * RATE)
        offset = rng.choice(sender.offset) if isinstance(sender.offset, tuple) else sender.offset
        level = 10 ** ((sender.snr_db + rng.normal(0, self._fading_db)) / 20) * (1e4 / RATE) ** 0.5
        turns = round(offset * size / RATE) / size if length > 1 else offset / RATE
        wave = sender.wave(rng, size) * _phasor(turns * np.arange(size) + rng.random())
        if length <= max(longest, 1):
            wave *= np.minimum(np.minimum(np.arange(size), np.arange(size)[::-1]) / 64, 1)
        first = round(start * RATE)
        self._on.append((sender, first, first + round(length * RATE), np.float32(level) * wave))
        self.sent.append((number, start, length))


def passed(frames, *blocks):
    for block in blocks:
        frames = [out for frame in frames for out in block.work(frame)] + list(block.finish() or ())
    return frames


def scanned(samples, *blocks, **parameters):
    """The estimates and the transmissions. `blocks` come after the estimator."""
    frame = Frame(
        samples, time=0, sample_rate=RATE, frequency=CENTRE, geometry=UCA(ANTENNAS, RADIUS).geometry
    )
    frames = passed([frame], SignalFinder(**parameters), BayesAoAES(), *blocks, Identifier())
    estimates = [Estimate.from_frame(frame) for frame in frames if not is_heartbeat(frame)]
    log = [each for frame in frames for each in ended_in(frame)]
    return estimates, sorted(log, key=lambda each: each.start)


def town(rng):
    """Two dozen senders, each with an echo."""
    hops, voice_channel = tuple(20e3 + 8e3 * np.arange(5)), -50e3
    mast, meter, sensor = fsk(4800, 648, (-3, -1, 1, 3)), fsk(2400, 1200), fsk(4000, 9e3)
    draw, senders = rng.uniform, []

    def add(wave, offset, levels, length=1e6, interval=1e7):
        echo = draw(30, 330), draw(0.1, 0.5) * np.exp(2j * np.pi * rng.random()), 0
        start = draw(0, np.max(interval)) if length != 1e6 else 0
        angle, snr_db = draw(-180, 180), draw(*levels)
        senders.append(Sender(wave, offset, angle, snr_db, start, length, interval, echo))

    for n in range(5):
        add(tone, -120e3 + 5e3 * n, (-8, 10), draw(0.012, 0.02), draw(1, 2))
    for n in range(2):
        add(mast, -85e3 + 12.5e3 * n, (15, 30))
        add(chirps, 106e3, (10, 25), 0.4, (60, 180))
    for _ in range(4):
        add(speech, voice_channel, (15, 35), (2, 8), (60, 400))
        add(on_off, -25e3 + draw(-4e3, 4e3), (12, 30), 0.08, (100, 900))
        add(sensor, 72e3 + draw(-2e3, 2e3), (15, 30), 0.03, draw(30, 60))
    for _ in range(3):
        add(meter, hops, (15, 30), 0.012, (2, 6))
    return senders


class Drive(Block):
    """A car that turns a corner every 12 s. As a block, it gives estimates its pose."""

    SPEED = 12.0

    def setup(self):
        self._times = np.arange(0, 600, 0.05)
        turns = np.resize([90, -90, -90, 90, 90], 51)[(self._times // 12).astype(int)]
        self._headings = np.cumsum(turns * (self._times % 12 > 8)) * 0.05 / 4
        self._places = np.cumsum(np.exp(1j * np.radians(90 - self._headings))) * self.SPEED * 0.05

    def _pose(self, time):
        return self._headings[n := round(time / 0.05)], self._places[n]

    def towards(self, east_m, north_m):
        def angle_deg(time):
            heading, place = self._pose(time)
            return heading - 90 + np.degrees(np.angle(complex(east_m, north_m) - place))

        return angle_deg

    def work(self, frame):
        heading, place = self._pose(frame.time)
        pose = {"latitude_deg": place.imag / 111e3, "longitude_deg": place.real / 111e3}
        found = replace(Estimate.from_frame(frame), heading_deg=heading % 360, **pose)
        yield found.to_frame(frame)


def street(seed, strongest=1.2):
    """An echo that fades quickly, and comes from a new wall every second or so."""

    def echo(time):
        rng = np.random.default_rng([seed, int(time / 1.3)])
        turn, size, doppler = rng.uniform((20, 0, -20), (340, strongest, 20))
        return turn, size, 0, doppler

    return echo
