"""Trials for a comparison: frames whose true angles are known."""

import dataclasses
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesaoa.dsp.baselines.bounds import cramer_rao_deg
from bayesaoa.dsp.emulation.scenes import (
    complex_noise,
    draw_angles,
    draw_elevations,
    faulty_receiver,
    noise_levels,
)
from bayesaoa.dsp.geometry import ULA, AntennaArray, Sector
from bayesaoa.dsp.sparse_lines import most_independent_sources
from bayesaoa.errors import InputError
from bayesaoa.limits import MAX_FRAME_BYTES


@dataclass(frozen=True)
class Trial:
    samples: np.ndarray
    array: AntennaArray
    truth_deg: np.ndarray
    bound_deg: np.ndarray | None = None
    """Each angle's Cramér-Rao bound with no faults, where the signals and the noise are known."""
    setting: float | None = None
    """The value that a sweep gave it. Trials with the same setting are scored together."""
    elevations_deg: np.ndarray | None = None
    """In the order of `truth_deg`."""
    elevation_bound_deg: np.ndarray | None = None
    swept: str | None = None
    """What its `setting` is a value of."""


@dataclass(frozen=True, kw_only=True)
class Scene:
    """Sources of random phase, in white noise, drawn afresh for each trial, as faults are."""

    array: AntennaArray = dataclasses.field(default_factory=lambda: ULA(8))
    sources: int = 3
    snr_db: float = 20.0
    """Of a source of 0 dB, at one antenna."""
    snapshots: int = 1
    coherent: bool = False
    within_deg: Sector | None = None
    """Where sources are drawn. By default, within 60° of a line's broadside, or anywhere."""
    min_separation_deg: float = 10.0
    separation_deg: float | None = None
    """Exactly this far from each source to the next, in place of `min_separation_deg`."""
    angles_deg: Sequence[float] | None = None
    """The same angles in every trial, in place of all the above about where sources are."""
    elevation_within_deg: Sector | None = None
    """Where elevations are drawn. By default, sources are on the horizon."""
    elevations_deg: Sequence[float] | None = None
    """One for each source, in place of that, and dealt as the powers are."""
    powers_db: Sequence[float] | None = None
    """One for each source: in the order of `angles_deg`, or else dealt at random."""
    channel_error: float = 0.0
    """The RMS relative error of the channels' gains."""
    coupling_db: float | None = None
    """How much the nearest antennas hear of each other."""
    extra_noise_db: Sequence[float] = ()
    """How much noisier each channel is, from the first."""
    dead_channels: Sequence[int] = ()

    def __post_init__(self) -> None:
        if self.angles_deg is not None:
            object.__setattr__(self, "sources", len(self.angles_deg))
        antennas = self.array.antennas
        is_level = self.elevation_within_deg is None and self.elevations_deg is None
        is_crowd = self.sources >= antennas and is_level and not self.coherent
        found = most_independent_sources(self.array) if is_crowd else antennas - 1
        if not 0 < self.sources <= found:
            raise InputError(f"{antennas} antennas find 1 to {found} sources, not {self.sources}")
        most = MAX_FRAME_BYTES // (16 * antennas)
        if not 0 < self.snapshots <= most:
            raise InputError(f"snapshots must be 1 to {most}, not {self.snapshots}")
        powers = () if self.powers_db is None else self.powers_db
        for name, values in (("powers", self.powers_db), ("elevations", self.elevations_deg)):
            if values is not None and len(values) != self.sources:
                raise InputError(f"there are {len(values)} {name} for {self.sources} sources")
        if self.elevations_deg is not None and not (np.abs(self.elevations_deg) <= 90).all():
            raise InputError(f"elevations must be within ±90°, not {self.elevations_deg}")
        for level in (self.snr_db, *powers, *self.extra_noise_db):
            if not abs(level) <= 300:
                raise InputError(f"an SNR, power or noise must be within ±300 dB, not {level}")
        if not 0 <= self.channel_error <= 1:
            raise InputError(f"the channel error must be 0 to 1, not {self.channel_error}")
        if not (self.coupling_db or 0) <= 0:
            raise InputError(f"the coupling must be at most 0 dB, not {self.coupling_db}")
        if self.within_deg and not 0 < self.within_deg[1] - self.within_deg[0] <= 360:
            raise InputError(f"sources are drawn from low to high, not within {self.within_deg}")
        if not (self.min_separation_deg >= 0 and (self.separation_deg or 0) >= 0):
            raise InputError("a separation must be at least 0°")
        self._angles(np.random.default_rng(0))  # Refuses sources that do not fit.
        self._elevations(np.random.default_rng(0))
        self._receiver(np.random.default_rng(0))  # And channels that it does not have.
        noise_levels(self.extra_noise_db, antennas)

    @property
    def drawn_within_deg(self) -> Sector:
        facing = self.array.broadside_deg
        usual = self.array.sector_deg if facing is None else (facing - 60, facing + 60)
        return self.within_deg or usual

    def sweep(
        self, name: str, values: Iterable[float], count: int, seed: int = 0
    ) -> Iterator[Trial]:
        """So many trials for each value of one of its fields, such as "snr_db"."""
        if name not in (names := [field.name for field in dataclasses.fields(self)]):
            raise InputError(f"a scene has no {name!r:.40}; it has {', '.join(names)}")
        is_count = name in ("snapshots", "sources")
        changes: list[dict[str, Any]] = [{name: round(v) if is_count else v} for v in values]
        scenes = [(change[name], dataclasses.replace(self, **change)) for change in changes]
        return (
            dataclasses.replace(trial, swept=name)
            for value, scene in scenes
            for trial in scene.trials(count, seed, value)
        )

    def trials(self, count: int, seed: int = 0, setting: float | None = None) -> Iterator[Trial]:
        """Trial k depends on the seed and k alone, so a sweep changes only what it sweeps."""
        variance = 10 ** (-self.snr_db / 10)
        for k in range(count):
            rng = np.random.default_rng((seed, k))
            angles = self._angles(rng)
            turns = rng.random((self.sources, 1))
            turns = turns + rng.random((1 if self.coherent else self.sources, self.snapshots))
            faults = np.random.default_rng((seed, k, 1))  # So that they leave the rest alone.
            receiver = self._receiver(faults)
            signals = self._amplitudes(faults) * np.exp(2j * np.pi * turns)
            noise = complex_noise(rng, (self.array.antennas, self.snapshots), variance)
            noise *= noise_levels(self.extra_noise_db, self.array.antennas)
            elevations = self._elevations(faults)
            powers = signals @ signals.conj().T / self.snapshots
            is_crowd = self.sources >= self.array.antennas
            bound = cramer_rao_deg(
                self.array,
                angles,
                elevations_deg=elevations,
                noise_variance=variance,
                snapshots=self.snapshots,
                powers=powers.diagonal() if is_crowd else powers,
                model="stochastic" if is_crowd else "deterministic",
            )
            steering = self.array.steering(angles, 0 if elevations is None else elevations)
            samples = receiver @ steering @ signals + noise
            around, up = (bound, None) if elevations is None else bound
            yield Trial(samples, self.array, angles, around, setting, elevations, up)

    def _receiver(self, rng: np.random.Generator) -> np.ndarray:
        faults = self.channel_error, self.coupling_db, self.dead_channels
        return faulty_receiver(rng, self.array, *faults)

    def _amplitudes(self, rng: np.random.Generator) -> np.ndarray:
        if self.powers_db is None:
            return np.ones((self.sources, 1))
        return 10 ** (self._dealt(rng, self.powers_db)[:, None] / 20)

    def _elevations(self, rng: np.random.Generator) -> np.ndarray | None:
        if self.elevations_deg is not None:
            return self._dealt(rng, self.elevations_deg)
        within = self.elevation_within_deg
        return draw_elevations(rng, self.sources, within) if within else None

    def _dealt(self, rng: np.random.Generator, values: Sequence[float]) -> np.ndarray:
        """In the order of the ascending angles."""
        order = np.argsort(rng.random(self.sources) if self.angles_deg is None else self.angles_deg)
        return np.asarray(values, dtype=float)[order]

    def _angles(self, rng: np.random.Generator) -> np.ndarray:
        if self.angles_deg is not None:
            return np.sort(np.asarray(self.angles_deg, dtype=float))
        low, high = self.drawn_within_deg
        if self.separation_deg is None:
            return draw_angles(rng, self.sources, (low, high), self.min_separation_deg)
        steps = self.separation_deg * np.arange(self.sources)
        if steps[-1] > high - low:
            raise InputError(
                f"{self.sources} sources {self.separation_deg:g}° apart do not fit between "
                f"{low:g}° and {high:g}°"
            )
        return rng.uniform(low, high if high - low >= 360 else high - steps[-1]) + steps
