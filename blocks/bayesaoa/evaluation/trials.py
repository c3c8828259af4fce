"""Runs several estimators on the same trials."""

import time
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bayesaoa.errors import BayesAoAWarning, InputError
from bayesaoa.estimators.base import Estimator
from bayesaoa.estimators.methods.bayes import BayesAoAES
from bayesaoa.evaluation.scenes import Trial
from bayesaoa.evaluation.scores import Outcome, Score, direction_errors_deg, errors_deg, score
from bayesaoa.evaluation.workers import Runner, progress_bar, spread
from bayesaoa.records.estimate import Estimate

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

# Each batch has fresh estimators, so the scores do not depend on how batches are spread.
_BATCH_TRIALS = 25
_BATCH_BYTES = 32 * 2**20


class Scores(list[Score]):
    """A Score for each method at each setting."""

    swept: str | None = None
    """What the settings are values of, if the trials said."""

    def to_dataframe(self) -> "pandas.DataFrame":
        """A row for each score, and a column for each of its fields."""
        from bayesaoa.sinks.dataframe import to_dataframe

        return to_dataframe(self)

    def plot(self, title: str = "") -> "Figure":
        """RMSE with the bound, beside accuracy: curves for a sweep, and otherwise bars."""
        from bayesaoa.evaluation.report import figure

        is_sweep = any(each.setting is not None for each in self)
        return figure(self, (self.swept or "setting") if is_sweep else None, title)


class _Batch(NamedTuple):
    number: int
    trials: list[Trial]
    estimators: Mapping[str, Estimator]


class _Result(NamedTuple):
    setting: float | None
    trials: int
    outcomes: dict[str, list[Outcome]]
    refusals: dict[str, str]
    warnings: list[str]
    swept: str | None


def compare(
    estimators: Mapping[str, Estimator],
    trials: Iterable[Trial],
    *,
    tolerance_deg: float = 2.0,
    runner: Runner = "processes",
    jobs: int | None = None,
    progress: bool = False,
    total: int | None = None,
) -> Scores:
    """Score each labelled estimator at each setting of the trials.

    `jobs` is the number of processes, one a core by default; 1 runs in this process.
    `progress` shows a bar on standard error, which `total`, the number of trials, scales.
    """
    outcomes: defaultdict[tuple[float | None, str], list[Outcome]] = defaultdict(list)
    refusals: dict[tuple[float | None, str], str] = {}
    warned: set[str] = set()
    scores = Scores()
    batches = (_Batch(n, some, estimators) for n, some in enumerate(_batches(trials)))
    with progress_bar("trials", total, shown=progress) as advance:
        for result in spread(_run, batches, runner, jobs):
            for label in estimators:
                outcomes[result.setting, label] += result.outcomes.get(label, [])
            refusals |= {(result.setting, label): why for label, why in result.refusals.items()}
            warned.update(result.warnings)
            scores.swept = result.swept
            advance(result.trials)
    for message in sorted(warned):
        warnings.warn(message, BayesAoAWarning, stacklevel=2)
    if not outcomes:
        raise InputError("there are no trials to compare on")
    scores += [
        Score(label, setting, note=refusals[setting, label])
        if (setting, label) in refusals
        else score(label, setting, found, tolerance_deg)
        for (setting, label), found in outcomes.items()
    ]
    return scores


def _batches(trials: Iterable[Trial]) -> Iterator[list[Trial]]:
    batch: list[Trial] = []
    for trial in trials:
        full = len(batch) == _BATCH_TRIALS or len(batch) * trial.samples.nbytes > _BATCH_BYTES
        if batch and (full or trial.setting != batch[0].setting):
            yield batch
            batch = []
        batch.append(trial)
    if batch:
        yield batch


def _run(batch: _Batch) -> _Result:
    outcomes, refusals, hints = {}, {}, set()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", BayesAoAWarning)
        for label, given in batch.estimators.items():
            seed = int(np.random.SeedSequence((given.seed, batch.number)).generate_state(1)[0])
            estimator = type(given)(**given.settings)
            estimator.configure(seed=seed)
            answer = _at_once if _can_stack(estimator, batch.trials) else _in_turn
            try:
                answers = answer(estimator, batch.trials)
            except InputError as error:
                refusals[label] = str(error)
                continue
            outcomes[label] = list(map(_outcome, batch.trials, *zip(*answers, strict=True)))
            hints |= {estimate.hint for estimate, _ in answers}
    # A trial's poor fit is in the scores, and is no news about the user's receiver.
    messages = [str(warning.message) for warning in caught]
    messages = [text for text in messages if not any(text in hint for hint in hints)]
    first = batch.trials[0]
    return _Result(first.setting, len(batch.trials), outcomes, refusals, messages, first.swept)


def _can_stack(estimator: Estimator, trials: list[Trial]) -> bool:
    """Emulated scenes are independent. A recording's windows teach the estimator its errors."""
    first = trials[0]
    return isinstance(estimator, BayesAoAES) and all(
        trial.bound_deg is not None
        and (trial.array, trial.samples.shape) == (first.array, first.samples.shape)
        for trial in trials
    )


def _at_once(estimator: Estimator, trials: list[Trial]) -> list[tuple[Estimate, float]]:
    array = trials[0].array
    stack = np.array([trial.samples.reshape(array.antennas, -1) for trial in trials])
    estimator.estimate_many(stack[:1], array)  # Loading compiled code is no part of the time.
    started = time.process_time()  # Of all the threads.
    estimates = list(estimator.estimate_many(stack, array))
    seconds = (time.process_time() - started) / len(trials)
    return [(estimate, seconds) for estimate in estimates]


def _in_turn(estimator: Estimator, trials: list[Trial]) -> list[tuple[Estimate, float]]:
    answers = []
    for trial in trials:
        started = time.perf_counter()
        estimate = estimator.estimate(trial.samples, trial.array)
        answers.append((estimate, time.perf_counter() - started))
    return answers


def _outcome(trial: Trial, estimate: Estimate, seconds: float) -> Outcome:
    if trial.elevations_deg is None or not estimate.elevations_deg.size:
        around, up = errors_deg(estimate.angles_deg, trial.truth_deg), None
    else:
        found = np.array((estimate.angles_deg, estimate.elevations_deg))
        errors = direction_errors_deg(found, np.array((trial.truth_deg, trial.elevations_deg)))
        around, up = (None, None) if errors is None else errors
    spent = estimate.evaluations
    return Outcome(around, trial.bound_deg, spent, seconds, up, trial.elevation_bound_deg)
