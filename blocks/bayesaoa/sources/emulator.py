"""Far-field sources as an array hears them."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np

from bayesaoa.dsp.emulation.scenes import draw_angles, draw_elevations, faulty_receiver
from bayesaoa.dsp.geometry import ULA, AntennaArray, array_from, wrap_deg
from bayesaoa.errors import InputError
from bayesaoa.limits import MAX_ANTENNAS, MAX_FRAME_BYTES, MAX_SOURCES
from bayesaoa.records import meta
from bayesaoa.records.array import OrArrayObject
from bayesaoa.runtime.block import Block, Source
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.parameters import OrArray, Slider, param
from bayesaoa.sources.emulated_array import taken_apart
from bayesaoa.sources.pace import Pace


class ULASource(Source):
    """Emulates x = G·C·D(θ)·r, shaped (antennas, frame_size), with no noise.

    Each signal has a constant amplitude and a random phase. Frames carry the true angles, and
    the array as it was drawn: its gains G and coupling C are faults that nothing downstream knows.

    Usage: `ULASource(antennas=8, angles_deg=[-20, 5, 30], frames=600, seed=1)`
    """

    antennas: int = param(
        "Elements in the line.",
        default=8,
        at_least=2,
        at_most=MAX_ANTENNAS,
        control=Slider("Antennas", 2, 16, unless="positions"),
    )
    spacing: float = param("Between neighbours.", default=0.5, unit="λ", above=0)
    positions: OrArrayObject[tuple[tuple[float, ...], ...] | None] = param(
        "Each antenna's (x, y) or (x, y, z), or an AntennaArray, in place of the line.",
        default=None,
        unit="λ",
    )
    pattern: bytes | None = param(
        "The array's pattern, packed. An AntennaArray with its own `steering` sets it.",
        default=None,
    )
    angles_deg: OrArray[tuple[float, ...]] = param("Where the sources are.", default=(), unit="°")
    elevations_deg: OrArray[float | tuple[float, ...]] = param(
        "How far up they are: one value, or one each.",
        default=0.0,
        unit="°",
        at_least=-90,
        at_most=90,
    )
    drift_deg: OrArray[float | tuple[float, ...]] = param(
        "How far the sources move each frame: one value, or one each.", default=0.0, unit="°"
    )
    random_sources: int | None = param(
        "Draw this many angles afresh for each frame, in place of `angles_deg`.",
        default=None,
        at_least=0,
        at_most=MAX_SOURCES,
    )
    sector_deg: OrArray[tuple[float, float]] = param(
        "Where fresh angles are drawn.", default=(-60.0, 60.0), unit="°"
    )
    elevation_sector_deg: OrArray[tuple[float, float] | None] = param(
        "Draw each scene's elevations here, in place of `elevations_deg`.", default=None, unit="°"
    )
    separation_deg: float = param(
        "The least distance between fresh angles.", default=8.0, unit="°", at_least=0
    )
    grid_deg: OrArray[tuple[float, ...] | None] = param(
        "Draw fresh angles from these, in place of the sector.", default=None, unit="°"
    )
    amplitudes: OrArray[float | tuple[float, ...]] = param(
        "One value, or one for each source.", default=1.0, at_least=0
    )
    coherent: bool = param("All sources send one signal, as in multipath.", default=False)
    phases_deg: OrArray[float | tuple[float, ...] | None] = param(
        "The phases of coherent sources. By default, drawn for each scene.", default=None, unit="°"
    )
    channel_error: float = param(
        "The RMS relative error of the channels' gains. 0.1 is about 0.6 dB and 4°.",
        default=0.0,
        at_least=0,
        at_most=1,
    )
    coupling_db: float | None = param(
        "How much the nearest antennas hear of each other.", default=None, unit="dB", at_most=0
    )
    dead_channels: OrArray[tuple[int, ...]] = param("These hear nothing.", default=(), at_least=0)
    frames: int | None = param("How many to send. By default, no end.", default=None, at_least=0)
    frame_size: int = param("Samples in a frame.", default=1, at_least=1)
    sample_rate: float = param("Sets the frames' times.", default=1000.0, unit="Hz", above=0)
    frequency: float | None = param(
        "The carrier. The signals then fill a band as wide as the sample rate, and each of a "
        "frame's frequencies arrives at its own wavelength.",
        default=None,
        unit="Hz",
        above=0,
    )
    realtime: bool = param("Send no faster than the sample rate.", default=False)
    seed: int = param("Fixes the signals, fresh angles and faults.", default=0, at_least=0)

    def check(self) -> None:
        if self.random_sources is not None and self.angles_deg:
            raise InputError("give angles_deg or random_sources, not both")
        for name in ("amplitudes", "elevations_deg", "drift_deg", "phases_deg"):
            values = getattr(self, name)
            if isinstance(values, tuple) and len(values) != self._count:
                raise InputError(f"{name} has {len(values)} values for {self._count} sources")
        if 16 * self._make_array().antennas * self.frame_size > MAX_FRAME_BYTES:
            raise InputError(f"frame_size makes frames of over {MAX_FRAME_BYTES >> 20} MiB")
        if self.frequency and self.sample_rate >= 2 * self.frequency:
            raise InputError("a band as wide as sample_rate about this frequency reaches 0 Hz")
        if self.elevation_sector_deg:
            draw_elevations(np.random.default_rng(0), 0, self.elevation_sector_deg)
        if pattern := self._make_array().fitted_pattern:
            pattern.check_known(self.elevation_sector_deg or self.elevations_deg)
            pattern.check_covers(self.sector_deg if self.random_sources else self.angles_deg)
        self._make_receiver()
        if self.random_sources:
            self._draw(np.random.default_rng(0))

    def setup(self) -> None:
        self._sent = self._offset = 0
        self._clock = 0.0
        self.changed(self.parameters)

    def changed(self, names: Collection[str]) -> None:
        if "seed" in names:
            self._rng = np.random.default_rng(self.seed)
        self._array, self._receiver = self._make_array(), self._make_receiver()
        if {"angles_deg", "random_sources", "elevation_sector_deg"} & set(names):
            self._new_scene(np.array(self.angles_deg))
        self._pace = Pace()
        self._stale = True

    def take_over(self, previous: Block) -> None:
        if isinstance(previous, ULASource):
            self._sent, self._offset = previous._sent, previous._offset
            self._clock = previous._clock

    def foresee(self, latest: Frame | None) -> Frame:
        self.setup()
        return self._next_frame()

    def generate(self) -> Iterator[Frame | None]:
        while self.frames is None or self._sent < self.frames:
            yield None if self.realtime and self._pace.nap(self._clock) else self._next_frame()

    @property
    def may_wait(self) -> bool:
        return self.realtime

    @property
    def _count(self) -> int:
        return len(self.angles_deg) if self.random_sources is None else self.random_sources

    def _accept(self, values: Mapping[str, Any]) -> dict[str, Any]:
        return super()._accept(taken_apart(values))

    def _make_array(self) -> AntennaArray:
        geometry = self.positions or ULA(self.antennas, self.spacing).geometry
        return array_from(geometry, None, self.pattern)

    def _make_receiver(self) -> np.ndarray:
        rng = np.random.default_rng((self.seed, 2))  # So that faults leave the signals alone.
        faults = self.channel_error, self.coupling_db, self.dead_channels
        return faulty_receiver(rng, self._make_array(), *faults)

    def _draw(self, rng: np.random.Generator) -> np.ndarray:
        if self.grid_deg is None:
            return draw_angles(rng, self._count, self.sector_deg, self.separation_deg)
        if len(self.grid_deg) < self._count:
            raise InputError(f"grid_deg has too few points for {self._count} sources")
        return np.sort(rng.choice(self.grid_deg, self._count, replace=False))

    def _new_scene(self, angles_deg: np.ndarray) -> None:
        self._angles = angles_deg
        self._random_phases = self._rng.uniform(0, 360, len(angles_deg))
        sector = self.elevation_sector_deg
        self._drawn_up = draw_elevations(self._rng, len(angles_deg), sector) if sector else None
        self._stale = True

    def _aim(self) -> None:
        phases = self._random_phases if self.phases_deg is None else self.phases_deg
        gains = self.amplitudes * np.exp(1j * np.radians(phases))
        elevations = self.elevations_deg if self._drawn_up is None else self._drawn_up
        if self.frequency:
            ratios = 1 + np.fft.fftfreq(self.frame_size) * self.sample_rate / self.frequency
            steering = self._array.steering_over(ratios, self._angles, elevations)
        else:
            steering = self._array.steering(self._angles, elevations)
        self._mixing = self._receiver @ steering * gains
        if self.coherent:
            self._mixing = self._mixing.sum(axis=-1, keepdims=True)
        seen = np.where(np.abs(self._angles) > 180, wrap_deg(self._angles), self._angles)
        self._truth = tuple(sorted(seen.tolist()))
        self._meta = meta.SOURCE_POWER.entry(float(np.max(self.amplitudes, initial=0)) ** 2)
        self._stale = False

    def _heard(self, signals: np.ndarray) -> np.ndarray:
        if not self.frequency:
            return self._mixing @ signals
        return np.fft.ifft(np.einsum("fnm,mf->nf", self._mixing, np.fft.fft(signals)))

    def _next_frame(self) -> Frame:
        if self.random_sources is not None:
            self._new_scene(self._draw(self._rng))
        if self._stale:
            self._aim()
        turns = self._rng.random((self.frame_size, self._mixing.shape[-1])).T
        frame = Frame(
            self._heard(np.exp(2j * np.pi * turns)),
            index=self._sent,
            offset=self._offset,
            time=self._clock,
            sample_rate=self.sample_rate,
            frequency=self.frequency,
            geometry=self._array.geometry,
            pattern=self.pattern,
            truth=self._truth,
            meta=self._meta,
        )
        self._sent += 1
        self._offset += self.frame_size
        self._clock += self.frame_size / self.sample_rate
        if self.drift_deg:
            self._angles = self._angles + self.drift_deg
            self._stale = True
        return frame
