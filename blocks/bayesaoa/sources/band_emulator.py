"""A band full of transmitters, as a real receiver hears it."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayesaoa.dsp.emulation.scenes import complex_noise, faulty_receiver
from bayesaoa.dsp.emulation.transmitters import (
    BLOCK,
    MARGIN,
    STEP,
    Transmitter,
    draw_transmitters,
    spectrum,
)
from bayesaoa.dsp.geometry import UCA, array_from
from bayesaoa.errors import InputError
from bayesaoa.records.array import OrArrayObject
from bayesaoa.runtime.block import Source
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.parameters import Entry, OrArray, Slider, param
from bayesaoa.sources.emulated_array import taken_apart
from bayesaoa.sources.pace import Pace

_NOISE_RMS = 0.01
_SLOPE_DB, _UNEVEN_DB = 4.0, 2.0
_MOST_TRANSMITTERS, _MOST_ANTENNAS = 200, 64


class BandSource(Source):
    """Emulates carriers, FM voice, chirps, wide signals and pulses, in noise.

    The receiver has channel errors, uneven noise on a sloping floor, and a DC spike. Frames are
    shaped (antennas, 114688). `on_air` lists the transmitters, to check the answers against.

    Usage: `BandSource(transmitters=20, seconds=5)`, or with a list of `Transmitter`.
    """

    transmitters: OrArray[int | tuple[Transmitter, ...]] = param(
        "How many to draw, at 10 to 40 dB, or the transmitters themselves.",
        default=12,
        at_least=0,
        at_most=_MOST_TRANSMITTERS,
        control=Slider("Transmitters", 0, 60),
    )
    positions: OrArrayObject[tuple[tuple[float, ...], ...]] = param(
        "Each antenna's (x, y) at the centre frequency, or an AntennaArray. By default, a circle "
        "of five.",
        default=UCA(5, 0.35).geometry,
        unit="λ",
        fixed=True,
    )
    pattern: bytes | None = param(
        "The array's pattern, packed. An AntennaArray with its own `steering` sets it.",
        default=None,
        fixed=True,
    )
    channel_error: float = param(
        "The RMS relative error of the channels' gains.", default=0.08, at_least=0, at_most=1
    )
    frequency: float = param(
        "The band's centre.",
        default=433.92e6,
        unit="Hz",
        above=0,
        control=Entry("Frequency", "MHz"),
    )
    sample_rate: float = param("The band's width.", default=2.4e6, unit="Hz", above=0, fixed=True)
    seconds: float | None = param("How long. By default, no end.", default=None, unit="s", above=0)
    realtime: bool = param("Send no faster than the sample rate.", default=False)
    seed: int = param("Fixes the transmitters, the faults and the noise.", default=0, at_least=0)

    def check(self) -> None:
        if array_from(self.positions, None, self.pattern).antennas > _MOST_ANTENNAS:
            raise InputError(f"the emulated band has at most {_MOST_ANTENNAS} antennas")
        if self.frequency <= self.sample_rate / 2:
            raise InputError("frequency must be above half of the sample rate")
        for each in () if isinstance(self.transmitters, int) else self.transmitters:
            if not (each.bandwidth > 0 and each.period > 0):
                raise InputError(f"a bandwidth and a period must be above 0, unlike in {each}")
            if not 2 * abs(each.offset) + each.bandwidth <= self.sample_rate:
                raise InputError(f"{each} is outside the band of ±{self.sample_rate / 2:g} Hz")

    def setup(self) -> None:
        self._sent = 0
        self.changed(self.parameters)

    def changed(self, names: Collection[str]) -> None:
        given, array = self.transmitters, array_from(self.positions, None, self.pattern)
        scene, faults, self._noise = np.random.default_rng(self.seed).spawn(3)
        if isinstance(given, int):
            given = draw_transmitters(scene, given, self.sample_rate)
        self.on_air = given
        self._array, self._pace = array, Pace()
        gains = faulty_receiver(faults, array, self.channel_error)
        self._dc = complex_noise(faults, (array.antennas, 1), _NOISE_RMS**2).astype(np.complex64)
        channels = 10 ** (faults.uniform(-_UNEVEN_DB, _UNEVEN_DB, (array.antennas, 1)) / 20)
        self._noise_spans = (6**0.5 * channels * _floor(np.fft.fftfreq(BLOCK))).astype(np.float32)
        self._steering = [
            (gains @ array.at(1 + each.offset / self.frequency).steering(each.angle_deg))
            * (_floor(each.offset / self.sample_rate) * 10 ** (each.snr_db / 20))
            for each in self.on_air
        ]

    def foresee(self, latest: Frame | None) -> Frame:
        self.setup()
        return self._next_frame(STEP)

    def generate(self) -> Iterator[Frame | None]:
        while (left := self._samples_left) > 0:
            yield self._next_frame(left)
            if self.realtime:
                yield from self._pace.until(self._sent / self.sample_rate)

    @property
    def may_wait(self) -> bool:
        return self.realtime

    @property
    def _samples_left(self) -> int:
        """As far as the next frame goes."""
        if self.seconds is None:
            return STEP
        return min(round(self.seconds * self.sample_rate) - self._sent, STEP)

    def _accept(self, values: Mapping[str, Any]) -> dict[str, Any]:
        return super()._accept(taken_apart(values))

    def _next_frame(self, size: int) -> Frame:
        # The band is put together as a spectrum, which costs little for each narrow transmitter.
        # Uniform draws are the quickest, and the transform makes them Gaussian.
        draws = self._noise.random((self._array.antennas, 2 * BLOCK), np.float32)
        draws -= 0.5
        band: np.ndarray = draws.view(np.complex64)
        band *= self._noise_spans
        for number, (each, steering) in enumerate(zip(self.on_air, self._steering, strict=True)):
            bins, values = spectrum(each, (self.seed, number), self._sent, self.sample_rate)
            for row, weight in zip(band, steering.ravel().tolist(), strict=True):
                row[bins] += weight * values
        samples = np.fft.ifft(band, norm="ortho", out=band)
        frame = Frame(
            samples[:, MARGIN : MARGIN + size] + self._dc,
            offset=self._sent,
            time=self._sent / self.sample_rate,
            sample_rate=self.sample_rate,
            frequency=self.frequency,
            geometry=self._array.geometry,
            pattern=self.pattern,
        )
        self._sent += size
        return frame


def _floor(cycles_per_sample: ArrayLike) -> np.ndarray:
    return _NOISE_RMS * 10 ** (_SLOPE_DB / 20 * np.asarray(cycles_per_sample))
