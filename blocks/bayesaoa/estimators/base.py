"""What every estimator shares. A subclass writes `locate`, and gets the rest."""

import importlib
import math
import warnings
from typing import Any, ClassVar, Literal, cast

import msgspec
import numpy as np
from msgspec.structs import replace
from numpy.typing import ArrayLike

from bayesaoa.dsp import detection
from bayesaoa.dsp.covariance import covariance
from bayesaoa.dsp.fit import Fit, fit_angles
from bayesaoa.dsp.geometry import AntennaArray, Sector
from bayesaoa.dsp.scenes import complex_noise
from bayesaoa.dsp.search.space import Space, space_of
from bayesaoa.errors import BayesAoAWarning, InputError
from bayesaoa.estimate import Estimate, Status
from bayesaoa.estimators.lookup import method_class, method_names
from bayesaoa.frame_array import array_of
from bayesaoa.limits import MAX_SOURCES
from bayesaoa.runtime.block import Block
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.parameters import Menu, OrArray, param

_LEAST_SNR = 1e-6
_MOST_REHEARSED_SNAPSHOTS = 1024


class Observation(msgspec.Struct, frozen=True, eq=False):
    """One frame, checked: it is finite, and not all zero."""

    samples: np.ndarray
    """Complex, shaped (antennas, snapshots), at the receiver's own gain."""
    covariance: np.ndarray
    """X·Xᴴ in complex128, scaled to a trace of one."""
    power: float
    """The mean of |x|²."""
    array: AntennaArray
    sector_deg: Sector
    """Where to search. It wraps when it is 360° wide."""
    elevation_sector_deg: Sector | None = None
    """The elevations to search; None when only azimuths are sought."""
    signal: int | None = None
    """Which of a band's signals this is."""
    stands_for: int | None = None
    """The independent snapshots behind `samples`, if not one for each column."""

    @property
    def snapshots(self) -> int:
        return self.stands_for or int(self.samples.shape[1])


class Located(msgspec.Struct, frozen=True, eq=False):
    """What a method found."""

    angles_deg: np.ndarray
    """One for each source, in any order."""
    evaluations: int = 0
    spectrum: np.ndarray | None = None
    """A row of angles in degrees, over a row of powers."""
    details: dict[str, Any] = {}
    elevations_deg: np.ndarray | None = None
    """In the order of `angles_deg`, if the observation asks for them."""


def _counts(frame: Frame | None) -> list[int | str]:
    most = len(frame.geometry) - 1 if frame and frame.geometry else MAX_SOURCES
    return ["auto", *range(1, min(most, MAX_SOURCES) + 1)]


class Estimator(Block):
    """Finds angles in a frame of samples, alone with `estimate` or as a block."""

    sources: int | Literal["auto"] = param(
        "How many sources to find.",
        default="auto",
        at_least=1,
        at_most=MAX_SOURCES,
        control=Menu("Sources", _counts),
    )
    sector_deg: OrArray[tuple[float, float] | None] = param(
        "Where to search. By default, all that the array can tell apart.", default=None, unit="°"
    )
    elevation: bool = param("Find each source's elevation too.", default=False)
    elevation_sector_deg: OrArray[tuple[float, float] | None] = param(
        "The elevations to search. By default the upper half for a flat array, and all for one "
        "with height.",
        default=None,
        unit="°",
        at_least=-90,
        at_most=90,
    )
    imperfection: float = param(
        "The RMS relative error of the channels' gains, for the source count and poor-fit. "
        "0.1 is about 0.5 dB and 5°, and 0 is an ideal array.",
        default=0.1,
        at_least=0,
        at_most=1,
    )
    seed: int = param("Fixes the random draws, if the method makes any.", default=0, at_least=0)

    takes: ClassVar[str] = "samples"
    gives: ClassVar[str] = "estimates"
    method: ClassVar[str] = ""
    """The name that `make_estimator` knows it by."""
    finds_elevation: ClassVar[bool] = False
    """Whether `locate` heeds the observation's `elevation_sector_deg`."""

    _calls = 0
    _last_space = cast(Space | None, None)  # Annotated, it would look like a parameter.

    def locate(self, observation: Observation, sources: int) -> Located:
        """Find this many angles. If the method cannot serve, raise an InputError saying why."""
        raise NotImplementedError(f"{type(self).__name__} must define locate()")

    def most_sources(self, observation: Observation) -> int:
        """The most sources that `sources="auto"` may ask `locate` for."""
        return observation.array.antennas - 1

    def count(self, observation: Observation) -> int | None:
        """The method's own source count for `sources="auto"`; None for the shared test."""
        return None

    def check(self) -> None:
        if self.sector_deg and not 0 < self.sector_deg[1] - self.sector_deg[0] <= 360:
            raise InputError(
                f"sector_deg must run from low to high, over at most 360°, not {self.sector_deg}"
            )
        if self.elevation and not self.finds_elevation:
            raise InputError(f"{self.method} cannot find elevations; bayesaoa-es and music can")
        if self.elevation_sector_deg and np.diff(self.elevation_sector_deg) <= 0:
            raise InputError(
                f"elevation_sector_deg must run from low to high, not {self.elevation_sector_deg}"
            )

    def rehearse(self, frame: Frame) -> Frame:
        # A made-up source, since a silent frame would pass without reaching the method.
        self.check_frame(frame)
        if "wideband" in frame.meta:
            return self._understudy().work(frame)[0]
        shape = (len(frame.data), min(frame.data.shape[-1], _MOST_REHEARSED_SNAPSHOTS))
        samples = 1 + complex_noise(np.random.default_rng(0), shape, 0.01)
        (given,) = self._understudy().work(frame.replace(data=samples))
        return given

    def _understudy(self) -> "Estimator":
        return type(self)(**self.settings)

    def sector_for(self, array: AntennaArray) -> Sector:
        return self.sector_deg or array.sector_deg

    def variants(self) -> list[str]:
        return [self.method or self.name, *method_names(Estimator)]

    def variant(self, kind: str, **parameters: Any) -> "Estimator":
        shared = {name: getattr(self, name) for name in Estimator.parameters}
        return method_class(Estimator, kind)(**(shared | parameters))

    def estimate(self, x: ArrayLike, array: AntennaArray) -> Estimate:
        """Find the angles in x, shaped (antennas, snapshots), or (antennas,) for one."""
        return self._estimate(x, array)

    def _estimate(
        self, x: ArrayLike, array: AntennaArray, signal: int | None = None, looks: int | None = None
    ) -> Estimate:
        samples = self._checked(x, array)
        matrix, power = covariance(samples)
        index, self._calls = self._calls, self._calls + 1
        if not 0 < power < math.inf:
            status: Status = "no-signal" if power == 0 else "bad-input"
            hint = "every sample is zero" if power == 0 else "the frame holds NaN or infinity"
            return self._without_angles(index, samples, status, hint)
        observation = Observation(
            samples,
            matrix,
            power,
            array,
            self.sector_for(array),
            self._elevations_for(array),
            signal,
            looks,
        )
        space = self._space(array, observation.sector_deg)
        if self.sources == "auto":
            found, fit = self._count_and_locate(observation, space)
        else:
            found = self.locate(observation, self.sources)
            fit = _fit(observation, space, found)
        if not fit.sources.size:
            empty = self._without_angles(index, samples, "no-signal", "")
            return replace(empty, noise_variance=power, evaluations=found.evaluations)
        hint = detection.complaint(fit, space.beams, self.imperfection)
        noise_share = fit.cost * samples.size / fit.freedom
        return Estimate(
            index=index,
            status="poor-fit" if hint else "ok",
            angles_deg=fit.sources[0],
            std_deg=fit.sources[1],
            amplitudes=fit.sources[2],
            noise_variance=power * noise_share,
            snr_db=10 * math.log10(max(1 / noise_share - 1, _LEAST_SNR)),
            evaluations=found.evaluations,
            antennas=fit.antennas,
            snapshots=fit.snapshots,
            method=self.method,
            hint=hint,
            spectrum=found.spectrum,
            details=found.details,
        )

    def work(self, frame: Frame) -> list[Frame]:
        if "wideband" in frame.meta:
            wideband = importlib.import_module("bayesaoa.estimators.wideband")
            return [wideband.estimate_cells(self, frame).to_frame(frame)]
        array, looks = array_of(frame), frame.meta.get("snapshots")
        return [self._estimate(frame.data, array, frame.signal, looks).to_frame(frame)]

    def _elevations_for(self, array: AntennaArray) -> Sector | None:
        return (self.elevation_sector_deg or (0.0, 90.0)) if self.elevation else None

    def _checked(self, x: ArrayLike, array: AntennaArray) -> np.ndarray:
        samples, antennas = np.asarray(x), array.antennas
        if samples.dtype.kind not in "cfiu":
            raise InputError(f"samples must be numbers, not {samples.dtype}")
        if samples.ndim not in (1, 2) or len(samples) != antennas or not samples.size:
            swapped = samples.ndim == 2 and samples.shape[1] == antennas != len(samples)
            raise InputError(
                f"expected samples shaped (antennas, snapshots) = ({antennas}, 1 or more), "
                f"not {samples.shape}" + (": the axes look swapped" if swapped else "")
            )
        if self.sources != "auto" and self.sources >= antennas:
            raise InputError(
                f"{antennas} antennas can resolve at most {antennas - 1} sources, "
                f"not {self.sources}"
            )
        return samples if samples.ndim == 2 else samples[:, None]

    def _space(self, array: AntennaArray, sector_deg: Sector) -> Space:
        space = space_of(array, sector_deg)
        if space is not self._last_space:
            self._last_space = space
            if safe := array.safe_sector_deg(sector_deg):
                warnings.warn(
                    f"this spacing aliases between {sector_deg[0]:g}° and {sector_deg[1]:g}°, so "
                    f"angles are ambiguous; the sector {safe[0]:g}° to {safe[1]:g}° is safe",
                    BayesAoAWarning,
                    stacklevel=3,
                )
        return space

    def _count_and_locate(self, observation: Observation, space: Space) -> tuple[Located, Fit]:
        tries: dict[int, tuple[Located, Fit]] = {}

        def fit_with(sources: int) -> Fit:
            if sources not in tries:
                found = self.locate(observation, sources) if sources else Located(np.empty(0))
                tries[sources] = found, _fit(observation, space, found)
            return tries[sources][1]

        count = self.count(observation)
        if count is None:
            most = min(self.most_sources(observation), MAX_SOURCES)
            count = detection.count_sources(
                fit_with, observation.covariance, most, space.beams, self.imperfection
            )
        fit = fit_with(count)
        evaluations = sum(found.evaluations for found, _ in tries.values())
        return replace(tries[count][0], evaluations=evaluations), fit

    def _without_angles(
        self, index: int, samples: np.ndarray, status: Status, hint: str
    ) -> Estimate:
        return Estimate(
            index=index,
            status=status,
            angles_deg=np.empty(0),
            std_deg=np.empty(0),
            amplitudes=np.empty(0),
            antennas=samples.shape[0],
            snapshots=samples.shape[1],
            method=self.method,
            hint=hint,
        )


def _fit(observation: Observation, space: Space, found: Located) -> Fit:
    angles_deg = np.array(found.angles_deg, dtype=float, ndmin=1)
    return fit_angles(
        space, observation.covariance, observation.power, observation.snapshots, angles_deg
    )
