"""An estimator's answer to a frame of time-frequency cells, as a Wideband block makes."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from bayesaoa.dsp.geometry import AntennaArray, Sector, wrap_deg
from bayesaoa.dsp.search.rounds import Plan
from bayesaoa.dsp.wideband.apart import Apart, Prominent
from bayesaoa.dsp.wideband.cells import Bands
from bayesaoa.dsp.wideband.explanation import Explanation, error_bars_deg, explain
from bayesaoa.dsp.wideband.search import BandSearch
from bayesaoa.dsp.wideband.together import Together
from bayesaoa.errors import InputError
from bayesaoa.estimate import Estimate
from bayesaoa.frame_array import array_of
from bayesaoa.runtime.frame import Frame

Grow = Callable[[Explanation], Explanation | None]

_SEARCHES = ("bayesaoa-es", "bayesaoa")
_USUAL_THRESHOLD = 2.0
_NONE = np.empty(0)


def estimate_cells(estimator: Any, frame: Frame) -> Estimate:
    """`estimator` is ours, or has `locate_cells(bands, sectors_deg, sources)` as SRP-PHAT does."""
    array, described = array_of(frame), frame.meta["wideband"]
    _check(estimator, array)
    answer = partial(
        Estimate, antennas=array.antennas, snapshots=described["samples"], method=estimator.method
    )
    nothing = partial(answer, angles_deg=_NONE, std_deg=_NONE, amplitudes=_NONE)
    if not np.isfinite(frame.data).all():
        return nothing(status="bad-input", hint="the frame holds NaN or infinity")
    if not frame.data.any():
        return nothing(status="no-signal", hint="every sample is zero")

    ratios, peak = np.array(described["ratios"]), abs(frame.data).max()
    cells = frame.data.reshape(array.antennas, len(ratios), -1) / peak
    bands = Bands(cells, ratios, array)
    if deaf := bands.deaf_channels():
        array = array.without(deaf)
        bands = Bands(np.delete(cells, deaf, axis=0), ratios, array)
    power = float(peak) ** 2 * float(bands.powers.mean()) / array.antennas
    sectors = estimator.sector_for(array), _elevations_for(estimator, array)
    search = BandSearch(bands, sectors, _plan(estimator), estimator.seed)
    found, confidence = _best_explanation(estimator, bands, sectors, search, described["sound"])
    if not found.directions_deg.size:
        spent = search.evaluations
        return nothing(
            status="no-signal", noise_variance=power, evaluations=spent, confidence=confidence
        )

    angles, elevations = found.directions_deg
    angles = wrap_deg(angles) if np.ptp(sectors[0]) >= 360 and sectors[0][0] == -180 else angles
    order = np.argsort(angles)
    variances = found.variances(2 if sectors[1] else 1)
    bars = error_bars_deg(array, found.directions_deg, variances)[:, order]
    hint = _complaint(found, confidence, estimator.sources)
    noise_share = min(max(found.noise_share, 1e-12), 1 - 1e-6)
    channels = frame.meta.get("channels") or range(len(frame.data))
    return answer(
        status="poor-fit" if hint else "ok",
        angles_deg=angles[order],
        std_deg=bars[0],
        amplitudes=np.sqrt(power * found.shares[order]),
        elevations_deg=elevations[order] if estimator.elevation else _NONE,
        elevation_std_deg=bars[1] if estimator.elevation else _NONE,
        confidence=0.0 if found.misfits else confidence,
        excluded_channels=tuple(channels[row] for row in deaf),
        noise_variance=power * noise_share,
        snr_db=10 * math.log10(1 / noise_share - 1),
        evaluations=search.evaluations,
        hint=hint,
    )


def _check(estimator: Any, array: AntennaArray) -> None:
    if not hasattr(estimator, "locate_cells"):
        if estimator.method not in _SEARCHES:
            raise InputError(
                f"{estimator.method or estimator.name} cannot serve a wide band; "
                "bayesaoa-es and srp-phat can"
            )
        if estimator.algorithm == "paper" or estimator.engine == "hyperopt" or not estimator.refine:
            raise InputError("a wide band needs our own search, off the grid, and not the paper's")
    if estimator.elevation and array.dimensions == 1:
        raise InputError("a line of antennas cannot find elevations: it hears only a cone's angle")


def _elevations_for(estimator: Any, array: AntennaArray) -> Sector | None:
    """Elevation is sought even if it is not reported, or a raised source would be misplaced."""
    if array.dimensions == 1:
        return None
    return estimator.elevation_sector_deg or array.elevation_sector_deg


def _plan(estimator: Any) -> Plan:
    settings = estimator.settings
    threshold, budget = settings.get("threshold"), settings.get("max_iterations") or 0
    if estimator.method == "bayesaoa":
        threshold, budget = math.inf, budget or 1000
    thresholds = np.array([_USUAL_THRESHOLD if threshold is None else threshold], float)
    return Plan(None, None, thresholds, budget, settings.get("gamma", 0.25), 0)


def _best_explanation(
    estimator: Any,
    bands: Bands,
    sectors: tuple[Sector, Sector | None],
    search: BandSearch,
    is_sound: bool,
) -> tuple[Explanation, float]:
    """Sources that share the cells, if that fits; or else sources that keep to their own.

    Sound is heard among echoes, which more sources would fit nearly as well as gain errors do.
    So it is taken as shared only when it is steady, and leaves nothing but noise.
    """
    sources = None if estimator.sources == "auto" else estimator.sources
    grow = _growth(estimator, bands, sectors, search)
    shared = None
    if (sources or 1) < bands.array.antennas and (not is_sound or bands.is_steady):
        empty = Together(bands, search.beams, estimator.imperfection, echoes=is_sound)
        shared = explain(empty, grow, sources)
        if not shared[0].misfits:
            return shared
    sparse = explain(Apart(Prominent(bands, is_sound), estimator.imperfection), grow, sources)
    return shared if shared and not is_sound and sparse[0].misfits else sparse


def _growth(
    estimator: Any, bands: Bands, sectors: tuple[Sector, Sector | None], search: BandSearch
) -> Grow:
    if not hasattr(estimator, "locate_cells"):
        return lambda explanation: explanation.grown(search)
    peaks, spent = estimator.locate_cells(bands, sectors)
    search.evaluations += spent

    def grow(explanation: Explanation) -> Explanation | None:
        count = explanation.directions_deg.shape[1] + 1
        return explanation.followed_by(peaks[:, :count]) if count <= peaks.shape[1] else None

    return grow


def _complaint(found: Explanation, confidence: float, sources: int | str) -> str:
    count = found.directions_deg.shape[1]
    if found.misfits:
        return (
            "plane waves from these directions do not fit: check the array's size, unit and "
            "channel order, or there may be more sources than it can resolve"
        )
    if sources != "auto" and (count != sources or confidence < 0.05):
        return f"the frame shows fewer than the {sources} source(s) asked for"
    return ""
