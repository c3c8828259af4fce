"""A stack of scenes at once: compiled code on every core, and results as columns."""

import math
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property, partial
from typing import TYPE_CHECKING, NamedTuple, Self, overload

import numpy as np
from msgspec.structs import replace

from bayesaoa.dsp.covariance import moments
from bayesaoa.dsp.inference.faults import LEAST_TIES
from bayesaoa.dsp.inference.finding import ANGLE, ELEVATION, ELEVATION_STD, STD, Digests
from bayesaoa.dsp.inference.question import Question
from bayesaoa.dsp.inference.readings import Contest
from bayesaoa.estimators import answers
from bayesaoa.estimators.locating import OwnSearch, clipping
from bayesaoa.estimators.observation import Located
from bayesaoa.formats.results.fields import FIELDS
from bayesaoa.records.estimate import Estimate

_MOST_SCENES = 500  # In one call of the compiled code.
_PARTS_PER_CORE = 2  # So that a core with easy scenes finds more work.
_ROWS = {
    "angles_deg": ANGLE,
    "std_deg": STD,
    "elevations_deg": ELEVATION,
    "elevation_std_deg": ELEVATION_STD,
}


class Estimates(Sequence[Estimate]):
    """An Estimate for each scene, and columns shaped (scenes, most sources), padded with NaN."""

    def __init__(
        self, scenes: int, make: Callable[[int], Estimate], columns: dict[str, np.ndarray]
    ) -> None:
        self._scenes, self._make, self._columns = scenes, make, columns

    @classmethod
    def of(cls, estimates: list[Estimate]) -> Self:
        return cls(len(estimates), estimates.__getitem__, {})

    if TYPE_CHECKING:  # The columns are added below, one for each of an estimate's arrays.

        def __getattr__(self, name: str) -> np.ndarray: ...

    @cached_property
    def status(self) -> np.ndarray:
        """One for each scene."""
        return np.array([estimate.status for estimate in self], str)

    def __len__(self) -> int:
        return self._scenes

    @overload
    def __getitem__(self, index: int) -> Estimate: ...
    @overload
    def __getitem__(self, index: slice) -> list[Estimate]: ...
    def __getitem__(self, index: int | slice) -> Estimate | list[Estimate]:
        chosen = range(self._scenes)[index]
        return self._make(chosen) if isinstance(chosen, int) else list(map(self._make, chosen))

    def __reduce__(self) -> tuple[Callable[[list[Estimate]], "Estimates"], tuple[list[Estimate]]]:
        return Estimates.of, (list(self),)

    def __repr__(self) -> str:
        return f"<Estimates: {len(self)} scenes, with up to {self.angles_deg.shape[1]} sources>"

    def _column(self, name: str) -> np.ndarray:
        if name not in self._columns:
            rows = [getattr(estimate, name) for estimate in self]
            column = np.full((len(rows), max(map(len, rows), default=0)), np.nan)
            for padded, row in zip(column, rows, strict=True):
                padded[: len(row)] = row
            self._columns[name] = column
        return self._columns[name]


for _field in FIELDS:
    if _field.codec:
        _getter = partial(Estimates._column, name=_field.name)
        setattr(Estimates, _field.name, property(_getter, doc="A row for each scene."))


class _Part(NamedTuple):
    powers: np.ndarray
    findings: Digests
    doubtful: np.ndarray
    """The rows that `contest` holds, ascending."""
    contest: Contest | None
    clipped: dict[int, list[int]]


def estimate_stack(stack: np.ndarray, question: Question, own: OwnSearch, method: str) -> Estimates:
    """No scene depends on another, so the answers do not depend on the cores."""
    question = replace(question, memories=None)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    size = min(math.ceil(len(stack) / (_PARTS_PER_CORE * (cores or 1))), _MOST_SCENES)
    with ThreadPoolExecutor(cores) as pool:
        starts = range(0, len(stack), size)
        parts = list(pool.map(lambda at: _answer(stack[at : at + size], question), starts))

    def make(scene: int) -> Estimate:
        part, row = parts[scene // size], scene % size
        finding, power = part.findings.at(row), part.powers.item(row)
        if not 0 < power < math.inf:
            return answers.empty(power, question.array.antennas, question.snapshots, scene, method)
        reading = None
        if part.contest and row in part.doubtful:
            reading = part.contest.reading(int(part.doubtful.searchsorted(row)))
        outcome = answers.Outcome(finding, reading, power, part.clipped.get(row, ()))
        found = Located(np.empty(0), finding.evaluations, None, own.details(finding.evaluations))
        faults = answers.faults_of(outcome, question)
        return answers.estimate_of(outcome, question, faults, found, scene, method)

    blocks = [part.findings.sources for part in parts]
    shape = len(stack), blocks[0].shape[1], max(block.shape[2] for block in blocks)
    sources = np.full(shape, np.nan)
    for at, block in zip(starts, blocks, strict=True):
        sources[at : at + size, :, : block.shape[2]] = block
    names = list(_ROWS)[: 4 if question.elevation_sector_deg else 2]
    return Estimates(len(stack), make, {name: sources[:, _ROWS[name]] for name in names})


def _answer(frames: np.ndarray, question: Question) -> _Part:
    found = moments(frames)
    unusable = ~((found.powers > 0) & (found.powers < np.inf))
    found.covariances[unusable] = np.eye(question.array.antennas) / question.array.antennas
    findings = question.answer(found.covariances, found.means)
    findings["count"][unusable] = 0
    (doubtful,) = (findings["doubtful"] & ~unusable).nonzero()
    contest = None
    if doubtful.size:
        of_these = findings[doubtful], found.covariances[doubtful], found.means[doubtful]
        contest = Contest(question, *of_these)
        findings[doubtful] = contest.findings
    suspects = np.flatnonzero((found.ties >= LEAST_TIES) & ~unusable).tolist()
    clipped = {
        row: clipping(frames[row], found.ties[row], findings["cost"][row]) for row in suspects
    }
    return _Part(found.powers, Digests.of(findings), doubtful, contest, clipped)
