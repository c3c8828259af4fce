"""Bands through the evidence engine: their components are the columns of one frame."""

import math

import numpy as np

from bayesaoa.dsp.inference.answer import Answer
from bayesaoa.dsp.inference.components import UNKNOWN_NOISE, Components, components_of
from bayesaoa.dsp.inference.constants import LEVEL_RANGE
from bayesaoa.dsp.inference.engine import infer
from bayesaoa.dsp.inference.question import Question
from bayesaoa.dsp.inference.records import FRAME
from bayesaoa.dsp.wideband.cells import Bands, traces

_FAINT = 0.1  # A column with a variance past this shows no error of the array's.


def band_components(bands: Bands) -> Components:
    """With just enough white noise added to hide the components that leakage would make."""
    antennas = bands.array.antennas
    floors = bands.leakage * math.sqrt(bands.looks / antennas)
    return by_band(bands.covariances + floors[:, None, None] * np.eye(antennas), bands.looks)


def shared_answer(question: Question, bands: Bands, each: Components) -> Answer:
    """For sources that share the cells, as radio signals do. They are fewer than the antennas."""
    occupied = np.flatnonzero(each.frames["rank"])
    if occupied.size and each.variances[occupied, 0].min() < _FAINT:
        question, frame = question.in_bands(bands.ratios, occupied), joined(each.at(occupied))
    else:
        question, frame = (
            question.in_bands(bands.ratios, slice(None)),
            whole(bands.covariances, bands.looks),
        )
    first = question.first_fits(frame)
    answer = infer(question, frame, first)
    if (fit := answer.leader.fit) and fit.ideal < 0.5:
        frame = tempered(frame)
        again = question.fit(frame, first.records["paths"].copy(), first.start_deg)
        again.records["searched"] = sum(answer.evaluations)
        answer = infer(question, frame, again)
    return _with_powers(answer, bands)


def by_band(covariances: np.ndarray, looks: float) -> Components:
    return components_of(covariances / traces(covariances)[:, None, None], max(round(looks), 2))


def joined(each: Components) -> Components:
    """One frame, from bands that all have a component. Each band's strongest has a level of 1."""
    frames, antennas = each.frames, each.columns.shape[2]
    is_column = np.arange(antennas) < frames["columns"][:, None]
    frame = np.zeros(1, FRAME)
    frame["rank"], frame["columns"], frame["looks"] = frames["rank"].max(), is_column.sum(), 1
    for name in ("unit", "floor", "visible", "plain"):
        frame[name] = np.median(frames[name])
    frame["freedom"] = frames["freedom"].sum()
    # As in the paths' evidence, the level's wide prior counts once, and each further band a nat.
    frame["anywhere"] = frames["anywhere"].sum() + (len(frames) - 1) * (math.log(LEVEL_RANGE) - 1)
    weights = 1 / frames["floor"]
    covariances = each.covariances * (weights / weights.sum())[:, None, None]
    return _frame(frame, each.columns[is_column], each.variances[is_column], is_column, covariances)


def tempered(frame: Components) -> Components:
    """Columns that point alike have the same errors, and together count as one look."""
    units = frame.columns[0] / np.linalg.norm(frame.columns[0], axis=1, keepdims=True)
    looks = np.mean(1 / (abs(units.conj() @ units.T) ** 2).sum(axis=1))
    frames = frame.frames.copy()
    frames["looks"] *= looks
    frames["anywhere"] = looks * (frames["anywhere"] + math.log(LEVEL_RANGE)) - math.log(
        LEVEL_RANGE
    )
    return frame._replace(frames=frames)


def _with_powers(answer: Answer, bands: Bands) -> Answer:
    """The engine levels the bands, so amplitudes and noise come from least squares in each."""
    if not (fit := answer.leader.fit):
        return answer
    bearings, antennas = answer.bearings, bands.array.antennas
    directions_deg = np.array([(each.azimuth, each.elevation) for each in bearings]).T
    steering = bands.array.steering_over(bands.ratios, *directions_deg)
    unmixing = np.linalg.pinv(steering, rcond=1e-5)
    signals = unmixing @ bands.covariances @ unmixing.conj().mT
    totals = traces(bands.covariances)
    noises = (totals - traces(steering @ unmixing @ bands.covariances)) / (antennas - len(bearings))
    # A band in which two sources look alike says little of how they share it.
    trust = 1 / ((abs(unmixing) ** 2).sum(axis=2) + 1e-300)
    powers = trust * np.einsum("bmm->bm", signals).real - noises[:, None]
    powers *= (abs(steering) ** 2).sum(axis=1)
    amplitudes = np.sqrt(powers.sum(axis=0).clip(0) / (totals @ trust)).tolist()
    fit.unexplained = float(np.clip(antennas * noises.sum() / totals.sum(), 1e-12, 1))
    pairs = zip(bearings, amplitudes, strict=True)
    return answer._replace(bearings=[each._replace(amplitude=size) for each, size in pairs])


def whole(covariances: np.ndarray, looks: float) -> Components:
    """Where no band shows a signal alone, all of each is the columns, over unknown noise."""
    count, antennas, _ = covariances.shape
    covariances = covariances / traces(covariances)[:, None, None]
    levels = np.sqrt(antennas * np.einsum("bnn->n", covariances).real / count)
    covariances = covariances / np.outer(levels, levels)
    columns = antennas * np.linalg.cholesky(covariances).mT.reshape(-1, antennas)
    frame, cells = np.zeros(1, FRAME), looks * count * antennas
    frame["columns"], frame["looks"] = len(columns), looks / antennas
    frame["freedom"], frame["unit"], frame["floor"] = UNKNOWN_NOISE, 1 / len(columns), 1
    frame["visible"] = 1
    frame["anywhere"] = math.lgamma(cells) - cells * math.log(cells) - math.lgamma(UNKNOWN_NOISE)
    is_column = np.ones((count, antennas), bool)
    return _frame(frame, columns, np.ones(len(columns)), is_column, covariances / count)


def _frame(
    frame: np.ndarray,
    columns: np.ndarray,
    variances: np.ndarray,
    is_column: np.ndarray,
    covariances: np.ndarray,
) -> Components:
    antennas = columns.shape[1]
    parts = columns, variances, is_column.nonzero()[0], covariances.reshape(-1, antennas)
    stacks = (np.ascontiguousarray(part)[None] for part in (*parts, np.zeros(antennas, complex)))
    return Components(frame, *stacks)
