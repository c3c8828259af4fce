"""Sparse sources through the evidence engine: each is weighed on the cells that it owns."""

import math

import numpy as np

from bayesaoa.dsp.inference.answer import Answer
from bayesaoa.dsp.inference.components import Components
from bayesaoa.dsp.inference.faults import swapped_pairs
from bayesaoa.dsp.inference.hypotheses import Hypothesis, Premise
from bayesaoa.dsp.inference.question import Question
from bayesaoa.dsp.wideband.cells import Bands, traces
from bayesaoa.dsp.wideband.mixture import Mixture, Prominent
from bayesaoa.dsp.wideband.search import BandSearch
from bayesaoa.dsp.wideband.shared import by_band, joined, tempered, whole
from bayesaoa.limits import MAX_SOURCES


def sparse_answer(question: Question, bands: Bands, echoes: bool, imperfection: float) -> Answer:
    """For sources that keep to their own cells, as talkers do. They may outnumber the sensors."""
    cells, search = Prominent(bands, echoes), BandSearch(question)
    dealt, probability = _likeliest(Mixture(cells, imperfection), search, question.sources)
    spent, directions_deg = (search.evaluations, 0), dealt.directions_deg.T
    overall, frame = _weighted(question, cells, cells.loudness)
    premise = Premise(overall, frame)
    if not len(directions_deg):
        return Answer([], Hypothesis(0.0, premise), "", [], 0.0, spent)

    axes, one, bearings = question.view.space.axes, np.ones(1, np.int64), []
    for weights, share, start_deg in zip(
        dealt.weights, dealt.shares, directions_deg[:, :axes], strict=True
    ):
        asked, own = _weighted(question, cells, weights)
        fit = asked.fit(own, one, start_deg[None]).fit()
        bearings.append(
            fit.paths[0].moved_to(*start_deg.tolist())._replace(amplitude=math.sqrt(share))
        )
    fit.paths = fit.sources = bearings
    fit.unexplained = min(max(1 - float(dealt.shares.sum()), 1e-12), 1.0)

    fault = ""
    if dealt.misfits or swapped_pairs(overall.view, frame):
        fault = "unexplained"
    elif len(bearings) < question.sources or (probability < 0.5 and question.sources):
        fault = "surplus"
    rivals = [] if fault else [(probability, fit)]
    return Answer(sorted(bearings), Hypothesis(0.0, premise, fit), fault, rivals, 0.0, spent)


def _likeliest(empty: Mixture, search: BandSearch, sources: int) -> tuple[Mixture, float]:
    """Sources are added up to this many, or while the evidence rises. With its probability."""
    tried, best = [empty], empty
    while len(tried) <= (sources or MAX_SOURCES):
        if (grown := tried[-1].grown(search)).has_copies:
            break
        tried.append(grown)
        if sources or grown.evidence > best.evidence:
            best = grown
        elif best is not tried[-2] or not grown.misfits:
            break  # A source may fail to stand out only because the next is still unexplained.
    evidences = np.array([each.evidence for each in tried])
    return best, math.exp(best.evidence - np.logaddexp.reduce(evidences))


def _weighted(
    question: Question, cells: Prominent, weights: np.ndarray
) -> tuple[Question, Components]:
    """A frame of the cells, so weighted."""
    covariances = cells.covariances(weights)
    antennas = covariances.shape[1]
    looks = weights.sum(axis=1) ** 2 / (weights**2 + 1e-99).sum(axis=1)
    # A band with less than the usual weight is mostly noise, and this much more makes it so.
    floor = traces(covariances).mean() / (antennas * looks.mean() + 1e-99)
    covariances += floor * np.eye(antennas)
    usual = max(looks.mean(), 2 * antennas)
    each = by_band(covariances, usual)
    if not (occupied := np.flatnonzero(each.frames["rank"])).size:
        return question.in_bands(cells.ratios, slice(None)), whole(covariances, usual)
    return question.in_bands(cells.ratios, occupied), tempered(joined(each.at(occupied)))
