"""A stack of scenes at once: compiled code on every core, and results as columns."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property, partial
from typing import TYPE_CHECKING, Self, overload

import numpy as np
from msgspec.structs import replace

from bayesaoa.dsp.cores import usable_cores
from bayesaoa.dsp.covariance import moments
from bayesaoa.dsp.inference.answer import Answer
from bayesaoa.dsp.inference.components import components_of
from bayesaoa.dsp.inference.constants import RIGHT_WITHIN
from bayesaoa.dsp.inference.engine import are_settled, infer
from bayesaoa.dsp.inference.faults import LEAST_TIES, clipping
from bayesaoa.dsp.inference.question import Question
from bayesaoa.dsp.inference.records import BEARING, Bearing, no_bearings
from bayesaoa.estimators import answers
from bayesaoa.estimators.judging import OwnSearch
from bayesaoa.formats.results.fields import FIELDS
from bayesaoa.records.estimate import Estimate

_MOST_SCENES = 500  # In one call of the compiled code.
_PARTS_PER_CORE = 2  # So that a core with easy scenes finds more work.
_COLUMNS = {
    "angles_deg": "azimuth",
    "std_deg": "std",
    "elevations_deg": "elevation",
    "elevation_std_deg": "elevation_std",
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


class _Part:
    """Some scenes. Those that their first fit settles need no Python of their own until read."""

    def __init__(self, scenes: np.ndarray, question: Question) -> None:
        covariances, means, self.powers, ties = moments(scenes)
        usable = (self.powers > 0) & (self.powers < np.inf)
        covariances[~usable], means[~usable] = np.eye(len(means.T)) / len(means.T), 0
        self._question = question
        self._frames = components_of(covariances, question.snapshots, means)
        self._first = first = question.first_fits(self._frames)
        self._answers: dict[int, Answer] = {}
        settled, bearings = are_settled(self._frames, first) & usable, first.sources.copy()
        if question.sources:
            starts_deg = first.start_deg.reshape(len(scenes), question.sources, -1)
            bearings, agree = _with_ml_angles(bearings, starts_deg)
            settled &= agree
        self.rows = {
            row: np.array(answers.distinct_bearings(self.answer(row)), BEARING)
            for row in np.flatnonzero(usable & ~settled).tolist()
        }
        """The bearings of the scenes that were not settled."""
        bearings[~settled] = np.nan
        self.settled = np.take_along_axis(bearings, bearings["azimuth"].argsort(axis=1), axis=1)
        self.clipped = {
            row: clipping(scenes[row], ties[row], self.answer(row).noise_share)
            for row in np.flatnonzero((ties >= LEAST_TIES) & usable).tolist()
        }

    def answer(self, row: int) -> Answer:
        if row not in self._answers:
            one = slice(row, row + 1)
            self._answers[row] = infer(self._question, self._frames.at(one), self._first.at(one))
        return self._answers[row]


def _with_ml_angles(
    bearings: np.ndarray, directions_deg: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """`Answer.with_ml_angles` for a stack, and the scenes in which the two angles agree."""
    columns = Bearing._make(bearings[name] for name in Bearing._fields)
    agree = abs(directions_deg[..., 0] - columns.azimuth) <= RIGHT_WITHIN * columns.std
    moved = columns.moved_to(*np.moveaxis(directions_deg, 2, 0))
    return np.stack(moved, axis=2).view(BEARING)[..., 0], agree.all(axis=1)


def estimate_stack(stack: np.ndarray, question: Question, own: OwnSearch, method: str) -> Estimates:
    """No scene depends on another, so the answers do not depend on the cores."""
    question = replace(question, memories=None)
    cores = usable_cores()
    size = min(math.ceil(len(stack) / (_PARTS_PER_CORE * cores)), _MOST_SCENES)
    with ThreadPoolExecutor(cores) as pool:
        starts = range(0, len(stack), size)
        parts = list(pool.map(lambda at: _Part(stack[at : at + size], question), starts))

    def make(scene: int) -> Estimate:
        part, row = parts[scene // size], scene % size
        power = part.powers.item(row)
        blank = answers.empty(power, question.array.antennas, question.snapshots, scene, method)
        if not 0 < power < math.inf:
            return blank
        answer = part.answer(row)
        faults = answers.faults_of(answer, question.sources, part.clipped.get(row, ()))
        return answers.estimate_of(
            answer, question.view.space.axes == 2, faults, own.located(answer), blank
        )

    blocks = [(slice(at, at + size), part.settled) for at, part in zip(starts, parts, strict=True)]
    for at, part in zip(starts, parts, strict=True):
        blocks += [(slice(at + row, at + row + 1), own[None]) for row, own in part.rows.items()]
    bearings = no_bearings(len(stack), max(block.shape[1] for _, block in blocks))
    for rows, block in blocks:
        bearings[rows, : block.shape[1]] = block
    bearings = bearings[:, ~np.isnan(bearings["azimuth"]).all(axis=0)]
    names = list(_COLUMNS)[: 2 * question.view.space.axes]
    return Estimates(len(stack), make, {name: bearings[_COLUMNS[name]].copy() for name in names})
