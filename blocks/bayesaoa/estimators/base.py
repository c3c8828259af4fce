"""What every estimator shares. A subclass writes `locate`, and gets the rest."""

from typing import Any, ClassVar, Literal

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from bayesaoa.dsp.geometry import PlanarArray, Sector, array_from
from bayesaoa.errors import InputError
from bayesaoa.estimate import Estimate
from bayesaoa.limits import MAX_SOURCES
from bayesaoa.runtime.block import Block
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.parameters import param


class Observation(msgspec.Struct, frozen=True, eq=False):
    """One frame, checked: it is finite, and not all zero."""

    samples: np.ndarray
    """Complex, shaped (antennas, snapshots), at the receiver's own gain."""
    covariance: np.ndarray
    """X·Xᴴ in complex128, scaled to a trace of one."""
    power: float
    """The mean of |x|²."""
    array: PlanarArray
    sector_deg: Sector
    """Where to search. It wraps when it is 360° wide."""

    @property
    def snapshots(self) -> int:
        return int(self.samples.shape[1])


class Located(msgspec.Struct, frozen=True, eq=False):
    """What a method found."""

    angles_deg: np.ndarray
    """One for each source, in any order."""
    evaluations: int = 0
    spectrum: np.ndarray | None = None
    """A row of angles in degrees, over a row of powers."""
    details: dict[str, Any] = {}


class Estimator(Block):
    """Finds angles in a frame of samples, alone with `estimate` or as a block."""

    sources: int | Literal["auto"] = param(
        "How many sources to find.", default="auto", at_least=1, at_most=MAX_SOURCES
    )
    sector_deg: tuple[float, float] | None = param(
        "Where to search. By default, all that the array can tell apart.", default=None, unit="°"
    )
    seed: int = param("Fixes the random draws, if the method makes any.", default=0, at_least=0)

    takes: ClassVar[str] = "samples"
    gives: ClassVar[str] = "estimates"
    method: ClassVar[str] = ""
    """The name that `make_estimator` knows it by."""

    def locate(self, observation: Observation, sources: int) -> Located:
        """Find this many angles. If the method cannot serve, raise an InputError saying why."""
        raise NotImplementedError(f"{type(self).__name__} must define locate()")

    def most_sources(self, observation: Observation) -> int:
        """The most sources that `sources="auto"` may ask `locate` for."""
        return observation.array.antennas - 1

    def count(self, observation: Observation) -> int | None:
        """The method's own source count for `sources="auto"`; None for the shared test."""
        return None

    def estimate(self, x: ArrayLike, array: PlanarArray) -> Estimate:
        """Find the angles in x, shaped (antennas, snapshots), or (antennas,) for one."""
        samples = np.asarray(x).reshape(array.antennas, -1)
        shape: dict[str, Any] = {"antennas": array.antennas, "snapshots": samples.shape[1]}
        covariance = (samples @ samples.conj().T).astype(complex)
        energy = covariance.trace().real
        if not 0 < energy < np.inf:
            none = np.empty(0)
            status: Any = "no-signal" if energy == 0 else "bad-input"
            return Estimate(status=status, angles_deg=none, std_deg=none, amplitudes=none, **shape)
        sector = self.sector_deg or array.sector_deg
        seen = Observation(samples, covariance / energy, energy / samples.size, array, sector)
        found = self.locate(seen, int(self.sources))
        angles = np.sort(found.angles_deg)
        signals = np.linalg.lstsq(array.steering(angles), samples)[0]
        return Estimate(
            status="ok",
            angles_deg=angles,
            std_deg=np.full(len(angles), 0.5),
            amplitudes=np.sqrt(np.mean(np.abs(signals) ** 2, axis=1)),
            evaluations=found.evaluations,
            method=self.method,
            spectrum=found.spectrum,
            details=found.details,
            **shape,
        )

    def work(self, frame: Frame) -> list[Frame]:
        if frame.geometry is None:
            raise InputError("the frames do not say where the antennas are: add an AttachArray")
        return [self.estimate(frame.data, array_from(frame.geometry)).to_frame(frame)]
