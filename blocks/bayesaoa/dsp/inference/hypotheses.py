"""The hypotheses about one frame. Each has a prior and a likelihood, and no say of its own.

A *premise* says how the waves reach the channels: as they should, past a dead channel, from
above the horizon, and so on. Under each, a ladder of hypotheses has one, two, three... paths.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesaoa.dsp.inference.components import Components
from bayesaoa.dsp.inference.constants import PATH_ODDS, ROUGH, SOURCE_ODDS
from bayesaoa.dsp.inference.question import Question
from bayesaoa.dsp.inference.records import Fit
from bayesaoa.limits import MAX_ANTENNAS

# These only save work: they say which hypotheses are too far behind to be worth fitting.
HOPELESS = 12.0
"""Nats."""
NEGLIGIBLE_ODDS = 0.1
"""For one more path, that the scan finds. They are then counted, but the path is not fitted."""
_LEAST_PEAK = 1.0  # Nats that a path must gain to have a peak of its own, and so to be fitted.


class Premise(NamedTuple):
    question: Question
    frame: Components
    """A stack of one, with the premise's fault or distortion undone."""
    log_prior: float = 0.0
    """With the Jacobian of that change, and the density of what it leaves out."""
    excluded: tuple[int, ...] = ()
    constant: float = 0.0
    """The share of the frame's power that was taken out as DC."""
    power: float = 1.0
    """The mean power of what is left, over that of the frame."""

    def excluding(self, channels: list[int], first: bool = False) -> "Premise":
        """With more channels named as left out: after its own were, or `first`."""
        earlier, later = (channels, self.excluded) if first else (self.excluded, channels)
        numbers = np.delete(np.arange(MAX_ANTENNAS), earlier)
        return self._replace(excluded=tuple(sorted((*earlier, *numbers[list(later)].tolist()))))

    @property
    def rank(self) -> int:
        return int(self.frame.frames["rank"].item())


class Hypothesis(NamedTuple):
    log_odds: float
    """Prior times likelihood, against components that may point anywhere."""
    premise: Premise
    fit: Fit | None = None
    """None where there is no bearing to give."""
    fault: str = ""
    """What is wrong, if this is the truth."""

    @property
    def paths(self) -> int:
        return len(self.fit.paths) if self.fit else 0

    @property
    def sources(self) -> int:
        return len(self.fit.sources) if self.fit else 0


def paths_hypothesis(premise: Premise, fit: Fit) -> Hypothesis:
    """Paths that run together are the same hypothesis as fewer, and are not counted again."""
    evidence = fit.evidence if fit.resolved else -math.inf
    log_prior = premise.log_prior + count_log_prior(premise, len(fit.paths))
    return Hypothesis(log_prior + evidence, premise, fit)


def count_log_prior(premise: Premise, paths: int) -> float:
    """Paths past the components are coherent ones. Up to a count that was given, all are free."""
    free = max(premise.question.sources, 1)
    independent = max(min(paths, premise.rank or paths), free)
    coherent = max(paths - independent, 0)
    return (independent - free) * math.log(SOURCE_ODDS) + coherent * math.log(PATH_ODDS)


def hidden_odds(hypothesis: Hypothesis) -> float:
    """For one more path anywhere, against this hypothesis."""
    premise, fit, paths = hypothesis.premise, hypothesis.fit, hypothesis.paths
    if fit is None or not _can_fix(premise, paths + 1):
        return 0.0
    more = count_log_prior(premise, paths + 1) - count_log_prior(premise, paths)
    unseen = fit.unseen if paths >= premise.rank > 0 else 0.0
    return fit.hidden * math.exp(more) + unseen * SOURCE_ODDS


def is_rough(fit: Fit, level: float = 1.0) -> bool:
    """Whether errors or echoes are large beside this level, and more than the noise could hide."""
    return (fit.error + fit.echo > ROUGH * level) & (fit.ideal < 1 - NEGLIGIBLE_ODDS)


def likeliest(hypotheses: list[Hypothesis]) -> Hypothesis:
    return max(hypotheses, key=lambda each: each.log_odds)


def ladder(premise: Premise, first: Fit, rises: bool = True) -> list[Hypothesis]:
    """Every number of paths that could win, from `first` downwards and then upwards."""
    axes, rungs = premise.question.view.space.axes, [paths_hypothesis(premise, first)]
    if premise.rank > 1 and len(first.paths) > 1 and is_rough(first, premise.frame.last_level()):
        rungs[0] = _searched_rung(premise, first.angles_deg, first)
        _fit_of(rungs[0]).searched += first.searched + first.evaluations
    while len((fit := _fit_of(rungs[0])).paths) > 1:
        best = likeliest(rungs)
        if -math.inf < rungs[0].log_odds < best.log_odds - HOPELESS:
            break
        fewer = np.delete(fit.angles_deg.reshape(-1, axes), fit.weakest, axis=0).ravel()
        rungs.insert(0, _rung(premise, fewer, _fit_of(best)))
    while rises and _could_rise(rungs):
        fit = _fit_of(rungs[-1])
        more = np.append(fit.angles_deg, (fit.next_deg.real, fit.next_deg.imag)[:axes])
        rungs.append(_rung(premise, more, fit))
    return rungs


def _fit_of(rung: Hypothesis) -> Fit:
    assert rung.fit
    return rung.fit


def _could_rise(rungs: list[Hypothesis]) -> bool:
    top, best = rungs[-1], likeliest(rungs)
    premise, fit = top.premise, _fit_of(top)
    if not _can_fix(premise, top.paths + 1):
        return False
    behind = math.exp(top.log_odds - best.log_odds) if top is not best else 1.0
    if behind * hidden_odds(top) > NEGLIGIBLE_ODDS and fit.next_gain > _LEAST_PEAK:
        return True
    return _hides_much(premise, fit) and top.paths < best.paths + 2


def _hides_much(premise: Premise, fit: Fit) -> bool:
    """Whether what passes for errors, or for the noise of a few snapshots, may be more paths."""
    question = premise.question
    if premise.rank or question.snapshots >= question.array.antennas:
        return is_rough(fit)
    return not question.sources or fit.unexplained > math.sqrt(ROUGH)


def _can_fix(premise: Premise, paths: int) -> bool:
    """Whether the frame has more equations than these paths have angles."""
    question, space = premise.question, premise.question.view.space
    columns = min(premise.frame.frames["columns"][0], paths * len(space.ratios))
    equations = 2 * columns * (question.array.antennas - paths)
    return paths <= question.most and equations > paths * space.axes


def _rung(premise: Premise, start_deg: np.ndarray, known: Fit) -> Hypothesis:
    """The fit from these angles. If `known` hides much, one from a new search may beat it."""
    if _hides_much(premise, known):
        return _searched_rung(premise, start_deg, known)
    counts = np.array([len(start_deg) // premise.question.view.space.axes])
    fits = premise.question.fit(premise.frame, counts, start_deg[None])
    return paths_hypothesis(premise, fits.fit())


def _searched_rung(premise: Premise, start_deg: np.ndarray, known: Fit) -> Hypothesis:
    """The better of the fits from these angles and from a new search."""
    counts = np.array([len(start_deg) // premise.question.view.space.axes])
    question, frame = premise.question.hurried(counts.item()), premise.frame
    found_deg, searched = question.search(frame.levelled(known.error + known.echo), counts)
    fits = question.fit(frame.at([0, 0]), counts.repeat(2), np.vstack((start_deg, found_deg)))
    fits.records["searched"] = searched
    fits.records["evaluations"] = fits.records["evaluations"].sum()
    return likeliest([paths_hypothesis(premise, fits.fit(row)) for row in (1, 0)])
