"""A frame of time-frequency cells, as a Wideband block makes, through the evidence engine."""

from collections.abc import Callable

import numpy as np
from msgspec.structs import replace

from bayesaoa.dsp.geometry import Sector
from bayesaoa.dsp.inference.answer import Answer
from bayesaoa.dsp.inference.hypotheses import is_rough
from bayesaoa.dsp.inference.question import Question
from bayesaoa.dsp.inference.view import view_of
from bayesaoa.dsp.wideband.cells import Bands
from bayesaoa.dsp.wideband.shared import band_components, shared_answer
from bayesaoa.dsp.wideband.sparse import sparse_answer
from bayesaoa.records.meta import WidebandCells

LocateCells = Callable[[Bands, Question, int], tuple[np.ndarray, int]]
"""A baseline's directions for so many sources, azimuths over elevations, and its evaluations."""


def judge_cells(
    question: Question,
    heights: Sector | None,
    cells: np.ndarray,
    described: WidebandCells,
    imperfection: float,
    locate: LocateCells | None,
) -> Answer:
    """`cells` is shaped (antennas, bins × slices), and has a mean power of one."""
    array, ratios = question.array, np.array(described.ratios)
    cells = cells.reshape(array.antennas, len(ratios), -1)
    bands = Bands(cells, ratios, array)
    deaf = bands.deaf_channels()
    can_spare = bool(deaf) and array.without(deaf).dimensions >= min(array.dimensions, 2)
    if can_spare:
        array = array.without(deaf)
        bands = Bands(np.delete(cells, deaf, axis=0), ratios, array)

    # Elevation is sought even if it is not reported, or a raised source would be misplaced.
    heights = heights or array.elevation_sector_deg
    has_sky = array.dimensions > 1 and heights[0] < heights[1]
    nominal = tuple(bands.bin_ratios.mean(axis=1).tolist())
    view = view_of(array, question.view.sector_deg, heights if has_sky else None, nominal)
    most = min(question.most, array.antennas - 1)
    question = replace(question, view=view, most=most, snapshots=max(round(bands.looks), 2))

    answer = _shared_or_sparse(question, bands, described.sound, imperfection)
    if locate and answer.bearings:
        directions_deg, spent = locate(bands, question, len(answer.bearings))
        answer = answer.with_method_angles(directions_deg[: view.space.axes].T.tolist())
        answer = answer._replace(evaluations=(sum(answer.evaluations) + spent, 0))
    if deaf and not can_spare:
        return answer._replace(fault="line", rivals=[]).without(deaf, 1.0)
    return answer.without(deaf, float(bands.powers.mean()) / array.antennas) if deaf else answer


def _shared_or_sparse(
    question: Question, bands: Bands, is_sound: bool, imperfection: float
) -> Answer:
    """Sources that share the cells, if that fits; or else sources that keep to their own.

    Sound is heard among echoes, which too many sources would fit. So it is first taken to share
    the cells only if it is steady, or if no band has a second component and the fit is close.
    """
    each, can_share = band_components(bands), question.sources < bands.array.antennas
    rank, shared = each.frames["rank"].max(), None
    is_like_speech = is_sound and not bands.is_steady
    if not is_like_speech or rank == 1:
        shared = shared_answer(question if can_share else replace(question, sources=0), bands, each)
    if shared and not shared.fault and can_share:
        fit = shared.leader.fit
        if not (is_like_speech and fit and is_rough(fit)):
            return shared
    sparse = sparse_answer(question, bands, is_sound, imperfection)
    if not can_share:
        fewer_fit = shared and shared.bearings and not (shared.fault or is_like_speech)
        return sparse._replace(fault="surplus", rivals=[]) if fewer_fit else sparse
    if shared and not shared.fault and len(shared.bearings) == len(sparse.bearings) == 1:
        return shared  # It has all of the cells. Onsets alone are few, and for a tone mostly noise.
    if shared:  # Echoes or more sources may explain what it could not.
        explains = is_sound or question.sources or len(sparse.bearings) > len(shared.bearings)
        return sparse if sparse.bearings and explains and not sparse.fault else shared
    # A tone has too few cells to stand out among those of the whole band.
    return sparse if sparse.bearings or not rank else shared_answer(question, bands, each)
