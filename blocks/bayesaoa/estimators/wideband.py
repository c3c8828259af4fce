"""An estimator's answer to a frame of time-frequency cells, as a Wideband block makes."""

import math
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Protocol, runtime_checkable

import numpy as np
from msgspec.structs import replace

from bayesaoa.dsp.geometry import AntennaArray
from bayesaoa.dsp.search.rounds import USUAL_GAMMA, USUAL_THRESHOLD, Plan
from bayesaoa.dsp.wideband.apart import Apart, Prominent
from bayesaoa.dsp.wideband.cells import Bands
from bayesaoa.dsp.wideband.doubts import aliases_deg, error_bars_deg, has_copies
from bayesaoa.dsp.wideband.explanation import Explanation, explain
from bayesaoa.dsp.wideband.search import BandSearch, Sectors
from bayesaoa.dsp.wideband.together import Together
from bayesaoa.errors import BayesAoAWarning, InputError
from bayesaoa.estimators import answers
from bayesaoa.records import meta
from bayesaoa.records.array import array_of
from bayesaoa.records.estimate import Estimate
from bayesaoa.runtime.frame import Frame

if TYPE_CHECKING:
    from bayesaoa.estimators.base import Estimator

_SEARCHES = ("bayesaoa-es", "bayesaoa")
_DOUBTFUL = 0.05  # The probability under which a count that was given is questioned.


@runtime_checkable
class ScansCells(Protocol):
    """A baseline that finds its own directions, and takes the count, bars and status from here."""

    def locate_cells(self, bands: Bands, sectors_deg: Sectors) -> tuple[np.ndarray, int]: ...


def estimate_cells(estimator: "Estimator", frame: Frame) -> Estimate:
    array, described = array_of(frame), meta.WIDEBAND.of(frame)
    assert described
    _check(estimator, array)
    empty = partial(
        answers.empty,
        antennas=array.antennas,
        snapshots=described.samples,
        index=frame.index,
        method=estimator.method,
    )
    peak = float(abs(frame.data).max())
    if not 0 < peak * peak < math.inf:
        return empty(peak * peak)

    ratios = np.array(described.ratios)
    cells = frame.data.reshape(array.antennas, len(ratios), -1) / peak
    bands = Bands(cells, ratios, array)
    deaf = bands.deaf_channels()
    can_spare = bool(deaf) and array.without(deaf).dimensions >= min(array.dimensions, 2)
    if can_spare:
        array = array.without(deaf)
        bands = Bands(np.delete(cells, deaf, axis=0), ratios, array)
    power = peak**2 * float(bands.powers.mean()) / array.antennas

    # Elevation is sought even if it is not reported, or a raised source would be misplaced.
    upwards = estimator.elevation_sector_deg or array.elevation_sector_deg
    sectors = estimator.sector_for(array), upwards if array.dimensions > 1 else None
    search = BandSearch(bands, sectors, _plan(estimator), estimator.seed)
    found, confidence = _explained(estimator, bands, sectors, search, described.sound)
    blank = replace(empty(power), evaluations=search.evaluations)
    if not found.directions_deg.size:
        return blank

    faults = _faults(found, [] if can_spare else deaf, meta.OVERDRIVEN.of(frame))
    notes = [answers.dead_hint(deaf)] if can_spare else []
    for message in [] if estimator.rehearsing else faults + notes:
        warnings.warn(message, BayesAoAWarning, stacklevel=1)
    order = np.argsort(found.directions_deg[0])
    if estimator.sources != "auto" and (len(order) < estimator.sources or confidence < _DOUBTFUL):
        faults.append(f"the frame shows fewer than the {estimator.sources} source(s) asked for")

    variances = found.variances(2 if sectors[1] else 1)
    bars = error_bars_deg(array, found.directions_deg, variances)[:, order]
    if estimator.elevation:
        blank = replace(
            blank, elevations_deg=found.directions_deg[1, order], elevation_std_deg=bars[1]
        )
    others = aliases_deg(bands, sectors[0], found.directions_deg, estimator.imperfection)
    noise_share = min(max(found.noise_share, 1e-12), 1 - 1e-6)
    return replace(
        blank,
        status="poor-fit" if faults else "ok",
        angles_deg=found.directions_deg[0, order],
        std_deg=bars[0],
        amplitudes=np.sqrt(power * found.shares[order]),
        confidence=0.0 if found.misfits else confidence / (1 + len(others)),
        alternatives_deg=others,
        excluded_channels=tuple(deaf) if can_spare else (),
        noise_variance=power * noise_share,
        snr_db=10 * math.log10(1 / noise_share - 1),
        hint="; ".join(faults + notes),
    )


def _check(estimator: "Estimator", array: AntennaArray) -> None:
    settings = estimator.settings
    if estimator.method in _SEARCHES:
        for name, usual in (("algorithm", "default"), ("engine", "compiled"), ("refine", True)):
            if settings[name] != usual:
                raise InputError(f"a wide band cannot be searched with {name}={settings[name]!r}")
    elif not isinstance(estimator, ScansCells):
        raise InputError(
            f"{estimator.method or estimator.name} cannot serve a wide band; "
            "bayesaoa-es and srp-phat can"
        )
    if estimator.elevation and array.dimensions == 1:
        raise InputError("a line of antennas cannot find elevations: it hears only a cone's angle")


def _plan(estimator: "Estimator") -> Plan:
    settings = estimator.settings
    threshold = settings.get("threshold", math.inf)  # Without one, the whole budget is spent.
    thresholds = np.array([USUAL_THRESHOLD if threshold is None else threshold], float)
    budget, gamma = settings.get("max_iterations") or 0, settings.get("gamma", USUAL_GAMMA)
    return Plan(None, None, thresholds, budget, gamma, 0)


def _explained(
    estimator: "Estimator", bands: Bands, sectors: Sectors, search: BandSearch, is_sound: bool
) -> tuple[Explanation, float]:
    """Sources that share the cells, if that fits; or else sources that keep to their own.

    Sound is heard among echoes, which too many sources would fit. So it is taken to share the
    cells only when it is steady, and leaves nothing but noise.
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
    estimator: "Estimator", bands: Bands, sectors: Sectors, search: BandSearch
) -> Callable[[Explanation], Explanation | None]:
    peaks = None
    if isinstance(estimator, ScansCells):
        peaks, spent = estimator.locate_cells(bands, sectors)
        search.evaluations += spent

    def grow(explanation: Explanation) -> Explanation | None:
        count = explanation.directions_deg.shape[1] + 1
        if peaks is not None:
            return explanation.followed_by(peaks[:, :count]) if count <= peaks.shape[1] else None
        grown = explanation.grown(search)
        return None if has_copies(bands, grown.directions_deg) else grown

    return grow


def _faults(found: Explanation, deaf: Sequence[int], clipped: Sequence[int]) -> list[str]:
    faults = [answers.dead_hint(deaf, "the rest make only a line")] if deaf else []
    if clipped:
        faults.append(answers.clipping_hint(clipped))
    if found.misfits:
        faults.append(
            "plane waves from these directions do not fit: check the array's size, unit and "
            "channel order, or there may be more sources than it can resolve"
        )
    return faults
