"""What every estimator shares. A subclass writes `locate`, and gets the rest."""

import math
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Literal, cast

import numpy as np
from numpy.typing import ArrayLike

from bayesaoa.dsp.covariance import moments
from bayesaoa.dsp.emulation.scenes import complex_noise
from bayesaoa.dsp.geometry import AntennaArray, Sector
from bayesaoa.dsp.inference import fits
from bayesaoa.dsp.inference.answer import Answer
from bayesaoa.dsp.inference.beliefs import Beliefs
from bayesaoa.dsp.inference.components import components_of
from bayesaoa.dsp.inference.constants import echo_prior, error_prior
from bayesaoa.dsp.inference.faults import clipping
from bayesaoa.dsp.inference.question import Question
from bayesaoa.dsp.inference.view import view_of
from bayesaoa.dsp.search.rounds import Plan
from bayesaoa.errors import BayesAoAWarning, InputError
from bayesaoa.estimators import answers, checks
from bayesaoa.estimators.judging import COUNTING, OwnSearch, by_method, by_own_search
from bayesaoa.estimators.lookup import method_class, method_names
from bayesaoa.estimators.many import Estimates, estimate_stack
from bayesaoa.estimators.observation import Located as Located
from bayesaoa.estimators.observation import Observation as Observation
from bayesaoa.estimators.talkers import with_talkers
from bayesaoa.limits import MAX_SOURCES
from bayesaoa.records import meta
from bayesaoa.records.array import array_of
from bayesaoa.records.estimate import Estimate
from bayesaoa.runtime.block import Block
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.parameters import Menu, OrArray, param

if TYPE_CHECKING:
    from bayesaoa.estimators.wideband import LocateCells

_MOST_REHEARSED_SNAPSHOTS = 1024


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
        "The RMS relative error to expect of the channels' gains, before the frames show it. "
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
    # Annotated, these would look like parameters.
    _beliefs = cast(Beliefs | None, None)
    _last_view = cast(object, None)
    _warned = cast(frozenset[str], frozenset())

    def locate(self, observation: Observation, sources: int) -> Located:
        """Find this many angles. If the method cannot serve, raise an InputError saying why."""
        raise NotImplementedError(f"{type(self).__name__} must define locate()")

    def most_sources(self, observation: Observation) -> int:
        """The most sources that `sources="auto"` may ask `locate` for.

        A method that gives the number of antennas or more may be asked for that many too. Such a
        crowd is counted and judged as independent sources.
        """
        return observation.array.antennas - 1

    def count(self, observation: Observation) -> int | None:
        """The method's own source count for `sources="auto"`; None for the shared one."""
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
        bins = len(cells.ratios) if (cells := meta.WIDEBAND.of(frame)) else 1
        each = min(frame.data.shape[-1] // bins, _MOST_REHEARSED_SNAPSHOTS)
        shape = (len(frame.data), bins * each)
        samples = 1 + complex_noise(np.random.default_rng(0), shape, 0.01)
        understudy = self._understudy()
        understudy._warned, understudy.rehearsing = answers.CAUSES, True
        (given,) = understudy.work(frame.replace(data=samples))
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
        """Find the angles in x, shaped (antennas, snapshots), or (antennas,) for one.

        Successive calls are taken for one receiver's frames, and teach the estimator its errors.
        """
        return self._estimate(checks.frame(x, array), array)

    def estimate_covariance(self, r: ArrayLike, array: AntennaArray, snapshots: int) -> Estimate:
        """Find the angles from r = X·Xᴴ/snapshots, shaped (antennas, antennas)."""
        factor = checks.factor(r, array, snapshots)
        return self._estimate(factor, array, stands_for=int(snapshots))

    def estimate_many(self, xs: ArrayLike, array: AntennaArray) -> Estimates:
        """Find the angles in each of a stack shaped (scenes, antennas, snapshots).

        Each scene is answered as by a new estimator. The default search runs on every core.
        """
        stack = checks.stack(xs, array)
        fresh = type(self)(**self.settings)
        seen = fresh._observe(stack[0] if len(stack) else stack, np.empty(0), 1.0, array)
        if len(stack) and (own := fresh._own_search(seen)):
            question = fresh._question(seen, own, 0 if self.sources == "auto" else self.sources)
            return estimate_stack(stack, question, own, self.method)
        return Estimates.of([self._afresh(x, array, n) for n, x in enumerate(stack)])

    def work(self, frame: Frame) -> list[Frame]:
        array, overdriven = array_of(frame), meta.OVERDRIVEN.of(frame)
        if array.antennas == 2 and frame.truth is None and not meta.CALIBRATED.of(frame):
            self._warn({"two": answers.TWO_CHANNELS})
        if described := meta.WIDEBAND.of(frame):
            found = self._estimate_cells(frame, array, described)
        else:
            samples, stands_for = checks.frame(frame.data, array), meta.SNAPSHOTS.of(frame)
            found = self._estimate(samples, array, frame.signal, stands_for, overdriven)
            frame = with_talkers(frame, samples, found, array)
        if fault := meta.FAULT.of(frame):
            self._warn({fault.partition(":")[0]: fault} if not self.rehearsing else {})
            found = answers.with_fault(found, fault)
        return [found.to_frame(frame)]

    def _wideband(self) -> tuple[Plan, "LocateCells | None"]:
        """How to search a wide band, and the method's own way to find directions in one."""
        raise InputError(
            f"{self.method or self.name} cannot serve a wide band; bayesaoa-es and srp-phat can"
        )

    def _own_search(self, observation: Observation) -> OwnSearch | None:
        """If `locate` is the search that the shared count uses, how to run it there."""
        return None

    def _next_seed(self) -> int:
        """For that search."""
        return self.seed

    def _afresh(self, samples: np.ndarray, array: AntennaArray, index: int) -> Estimate:
        fresh = type(self)(**self.settings)
        fresh._calls, fresh._last_view = index, (array, self.sector_for(array))
        fresh._warned = answers.CAUSES
        return fresh._estimate(samples, array)

    def _estimate(
        self,
        samples: np.ndarray,
        array: AntennaArray,
        signal: int | None = None,
        stands_for: int | None = None,
        overdriven: Sequence[int] = (),
    ) -> Estimate:
        covariances, means, powers, ties = moments(samples[None])
        seen = self._observe(samples, covariances[0], powers.item(), array, signal, stands_for)
        index, self._calls, sources = self._calls, self._calls + 1, self.sources
        usable = 0 < seen.power < math.inf
        count = 0 if not usable else self._counted(seen) if sources == "auto" else sources
        blank = answers.empty(seen.power, array.antennas, seen.snapshots, index, self.method)
        if count == 0:
            return blank
        if count and count >= array.antennas:
            return self._estimate_crowd(seen, count, blank)
        own = self._own_search(seen)
        question = self._question(seen, own, count or 0)
        # Cells of a spectrum, or a covariance's factor, have no mean and no rail.
        raw = signal is None and stands_for is None
        frame = components_of(covariances, seen.snapshots, means if raw else None)
        if own:
            answer, found = by_own_search(question, frame, seen, own, self.locate)
        else:
            answer, found = by_method(question, frame, seen, self.locate)
        clipped = overdriven or (clipping(samples, ties.item(), answer.noise_share) if raw else ())
        faults = answers.faults_of(answer, question.sources, clipped)
        self._learn(answer)
        self._warn(faults)
        return answers.estimate_of(answer, self.elevation, faults, found, blank)

    def _counted(self, seen: Observation) -> int | None:
        """None leaves it to the engine, which counts up to one under the antennas."""
        if (count := self.count(seen)) is not None or self._own_search(seen):
            return count
        if (most := min(self.most_sources(seen), MAX_SOURCES)) < seen.array.antennas:
            return None
        from bayesaoa.estimators.crowd import crowd_count  # Only crowds pay for SciPy's import.

        return crowd_count(seen, self.locate, most, self.imperfection)

    def _estimate_crowd(self, seen: Observation, count: int, blank: Estimate) -> Estimate:
        from bayesaoa.estimators.crowd import crowd_estimate

        found = crowd_estimate(seen, self.locate(seen, count), count, self.imperfection, blank)
        self._warn({"crowd": found.hint} if found.hint else {})
        return found

    def _estimate_cells(
        self, frame: Frame, array: AntennaArray, described: meta.WidebandCells
    ) -> Estimate:
        from bayesaoa.estimators.wideband import judge_cells  # Only wide bands pay for it.

        plan, locate = self._wideband()
        if self.elevation and array.dimensions == 1:
            raise InputError(
                "a line of antennas cannot find elevations: it hears only a cone's angle"
            )
        power = float(np.mean(abs(frame.data).astype(float) ** 2))
        blank = answers.empty(power, array.antennas, described.samples, frame.index, self.method)
        if not 0 < power < math.inf:
            return blank
        fits.BUILD.start()
        sources = 0 if self.sources == "auto" else self.sources
        view = view_of(array, self.sector_for(array), None)
        priors = error_prior(self.imperfection), echo_prior(not self.imperfection)
        question = Question(view, 0, sources, MAX_SOURCES, priors, plan, self.seed)
        cells, heights = frame.data / math.sqrt(power), self.elevation_sector_deg
        answer = judge_cells(question, heights, cells, described, self.imperfection, locate)
        faults = answers.faults_of(answer, sources, meta.OVERDRIVEN.of(frame))
        self._warn(faults)
        found = Located(np.empty(0), sum(answer.evaluations))
        return answers.estimate_of(answer, self.elevation, faults, found, blank)

    def _observe(
        self,
        samples: np.ndarray,
        covariance: np.ndarray,
        power: float,
        array: AntennaArray,
        signal: int | None = None,
        stands_for: int | None = None,
    ) -> Observation:
        sector_deg, heights = self.sector_for(array), None
        if self.elevation:
            heights = self.elevation_sector_deg or array.elevation_sector_deg
        seen = Observation(
            samples, covariance, power, array, sector_deg, heights, signal, stands_for
        )
        if self.sources != "auto" and self.sources >= array.antennas:
            self._check_crowd(seen, self.sources)
        self._check_view(array, sector_deg)
        return seen

    def _question(self, seen: Observation, own: OwnSearch | None, sources: int) -> Question:
        fits.BUILD.start()
        array, beliefs, search = seen.array, self._beliefs, own or COUNTING
        if beliefs is None or beliefs.about != (array.antennas, self.imperfection):
            beliefs = self._beliefs = Beliefs(array.antennas, self.imperfection)
        return Question(
            view=view_of(array, seen.sector_deg, seen.elevation_sector_deg),
            snapshots=seen.snapshots,
            sources=sources,
            most=max(min(self.most_sources(seen), array.antennas - 1, MAX_SOURCES), sources, 1),
            priors=(beliefs.errors, echo_prior(not self.imperfection)),
            plan=search.plan,
            seed=self._next_seed() if own else 0,
            memories=search.memories,
            is_heard=seen.signal is not None and seen.stands_for is not None,
        )

    def _learn(self, answer: Answer) -> None:
        if (fit := answer.leader.fit) and answer.premise.rank and not answer.fault:
            cast(Beliefs, self._beliefs).learn(fit.posterior)

    def _warn(self, faults: answers.Faults) -> None:
        for cause, hint in faults.items():
            if cause not in self._warned:
                self._warned |= {cause}
                warnings.warn(hint, BayesAoAWarning, stacklevel=4)

    def _check_crowd(self, seen: Observation, sources: int) -> None:
        if sources > (most := max(self.most_sources(seen), seen.array.antennas - 1)):
            raise InputError(
                f"{seen.array.antennas} antennas can resolve at most {most} "
                f"source{'s' * (most > 1)}, not {sources}"
                + answers.coarray_advice(seen.array, most)
            )

    def _check_view(self, array: AntennaArray, sector_deg: Sector) -> None:
        if self._last_view != (view := (array, sector_deg)):
            if pattern := array.fitted_pattern:
                pattern.check_covers(np.linspace(*sector_deg, 361))
            self._last_view, (low, high) = view, sector_deg
            if safe := array.safe_sector_deg(sector_deg):
                warnings.warn(
                    f"this spacing aliases between {low:g}° and {high:g}°, so angles are "
                    f"ambiguous; the sector {safe[0]:g}° to {safe[1]:g}° is safe",
                    BayesAoAWarning,
                    stacklevel=5,
                )
