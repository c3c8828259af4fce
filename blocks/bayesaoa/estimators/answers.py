"""From the engine's answer to an Estimate: its status, and the hints that name the causes."""

import math
from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from bayesaoa.dsp.geometry import AntennaArray
from bayesaoa.dsp.inference.ambiguity import alternatives
from bayesaoa.dsp.inference.answer import Answer, without_copies
from bayesaoa.dsp.inference.azimuths import likelihood_db
from bayesaoa.dsp.inference.constants import LOUD_DC
from bayesaoa.dsp.inference.faults import swapped_pairs
from bayesaoa.dsp.inference.records import Bearing
from bayesaoa.dsp.sparse_lines import coarray_of
from bayesaoa.estimators.observation import Located
from bayesaoa.formats.results.fields import UNKNOWN
from bayesaoa.formats.results.likelihood import CELLS
from bayesaoa.records.estimate import Estimate

_LEAST_SNR = 1e-6
_WORTH_SAYING = 0.1  # The probability past which a spread source is mentioned.

_HINTS = {
    "faint": "the fit is no better than noise would give: the signal is too weak for this many "
    "snapshots, or cables are swapped, or the calibration is stale",
    "scrambled": "the channels' phases fit no direction: they lose their calibration at a "
    "restart, so calibrate again, and check for swapped cables, a wrong spacing, or a source "
    "outside the sector",
    "unexplained": "the model leaves a signal unexplained: look for more sources or "
    "reflections, a source outside the sector, swapped cables, a wrong spacing or frequency, or a "
    "calibration gone stale since a restart",
    "crowd": "there may be more transmitters than the array can resolve, or noise from "
    "all round: tune to one signal, or scan the band",
}
CAUSES = frozenset((*_HINTS, "clipped", "constant", "copies", "dead", "line", "surplus", "two"))
TWO_CHANNELS = (
    "two channels cannot check themselves: any phase error between them passes for a direction, "
    "so calibrate them, or check them against a known source"
)
_SURPLUS = (
    "the frame shows fewer than the {} source(s) asked for, and the rest fit only noise: ask for "
    "fewer, or leave the count automatic"
)
_CONSTANT = "a DC spike was taken out of the samples: remove it upstream, or tune off the centre"
COPIES = "the method found only {} distinct directions of the {} asked for"
_PAIR = "two close sources cannot be told here from one that moves or is spread"

Faults = dict[str, str]
"""Hints, by their cause. Any but "dead" makes a poor fit."""


def faults_of(answer: Answer, asked: int, clipped: Sequence[int]) -> Faults:
    premise, faults = answer.premise, {}
    if clipped:
        faults["clipped"] = f"{_channels(clipped)} clipping: lower the receiver's gain"
    if premise.constant > LOUD_DC:
        faults["constant"] = _CONSTANT
    if answer.fault == "line":
        return faults | {"line": _dead_hint(premise.excluded, "the rest make only a line")}
    if answer.fault == "surplus":
        is_pair = answer.leader.fit and answer.leader.fit.spread > 0.5
        faults["surplus"] = _PAIR if is_pair else _SURPLUS.format(asked)
    elif answer.fault:
        faults[answer.fault] = _swap_hint(answer) or _HINTS[answer.fault]
        if answer.fault in ("crowd", "unexplained") and premise.rank > 1:
            array = premise.question.array
            faults[answer.fault] += coarray_advice(array, array.antennas - 1)
    if asked > 1 and 0 < (distinct := len(distinct_bearings(answer))) < asked:
        faults["copies"] = COPIES.format(distinct, asked)
    if premise.excluded:
        faults["dead"] = _dead_hint(premise.excluded)
    return faults


def coarray_advice(array: AntennaArray, most: int) -> str:
    """To follow a message, if the array is a sparse line that can find more than `most`."""
    found = coarray.line.antennas - 1 if (coarray := coarray_of(array)) else 0
    return f"; on this sparse line, --method coarray-music finds up to {found}" * (found > most)


def _dead_hint(channels: Sequence[int], outcome: str = "left out") -> str:
    return (
        f"{_channels(channels)} dead or out of step with the rest, and {outcome}: "
        "check the antenna, its cable and the delay calibration"
    )


def estimate_of(
    answer: Answer, is_raised: bool, faults: Faults, found: Located, blank: Estimate
) -> Estimate:
    """`blank` is the frame's estimate as `empty` gives it. `is_raised` asks for elevations."""
    hints, fit, premise = list(faults.values()), answer.leader.fit, answer.premise
    if not fit or not answer.bearings:
        return replace(blank, evaluations=found.evaluations, hint="; ".join(hints))
    bearings, view = distinct_bearings(answer), premise.question.view
    is_poor = len(faults) > ("dead" in faults)
    if fit.spread > _WORTH_SAYING and not is_poor:
        hints.append(_PAIR)
    others = alternatives(view, bearings)
    confidence = answer.confidence / (1 + sum(other.weight for other in others))
    # A fault that the engine did not weigh leaves nothing to be sure of.
    confidence *= not is_poor or (bool(answer.fault) and "clipped" not in faults)
    azimuths, stds, noise_stds, elevations, elevation_stds, amplitudes, _ = np.array(
        bearings
    ).T.copy()
    power = premise.power * (blank.noise_variance or 0.0)
    noise_share = answer.noise_share
    return replace(
        blank,
        status="poor-fit" if is_poor else "ok",
        angles_deg=azimuths,
        std_deg=stds,
        noise_std_deg=noise_stds,
        amplitudes=amplitudes * math.sqrt(power),
        elevations_deg=elevations if is_raised else UNKNOWN,
        elevation_std_deg=elevation_stds if is_raised else UNKNOWN,
        likelihood_db=likelihood_db(answer, others, CELLS),
        confidence=confidence,
        alternatives_deg=tuple(other.azimuth for other in others),
        excluded_channels=premise.excluded if "dead" in faults else (),
        noise_variance=power * noise_share,
        snr_db=10 * math.log10(max(1 / noise_share - 1, _LEAST_SNR)),
        evaluations=found.evaluations,
        hint="; ".join(hints),
        spectrum=found.spectrum,
        details=found.details,
    )


def with_fault(found: Estimate, hint: str) -> Estimate:
    """For a fault that the samples need not show. It explains any that they do."""
    if not found.angles_deg.size:
        return replace(found, hint=hint)
    return replace(found, status="poor-fit", confidence=0.0, hint=hint, likelihood_db=UNKNOWN)


def empty(power: float, antennas: int, snapshots: int, index: int, method: str) -> Estimate:
    """For a frame of noise alone, of zeros, or whose power is not finite."""
    finite = power < math.inf
    return Estimate(
        index=index,
        status="no-signal" if finite else "bad-input",
        angles_deg=UNKNOWN,
        std_deg=UNKNOWN,
        amplitudes=UNKNOWN,
        noise_variance=power if finite and power else None,
        antennas=antennas,
        snapshots=snapshots,
        method=method,
        hint=("" if power else "every sample is zero")
        if finite
        else "the frame holds NaN or infinity",
    )


def distinct_bearings(answer: Answer) -> list[Bearing]:
    """Angles run together only where more were asked for than there are."""
    return without_copies(answer.bearings) if answer.fault else answer.bearings


def _swap_hint(answer: Answer) -> str:
    premise = answer.premise
    if answer.fault not in ("scrambled", "unexplained") or premise.excluded:
        return ""
    pairs = swapped_pairs(premise.question.view, premise.frame) if premise.rank else []
    named = ", or ".join(f"{one} and {other}" for one, other in pairs[:3])
    return named and (
        f"the cables of channels {named} look swapped; if they are not, the calibration has gone "
        "stale, as after a restart"
    )


def _channels(numbers: Sequence[int]) -> str:
    listed = ", ".join(map(str, numbers))
    return f"channel {listed} is" if len(numbers) == 1 else f"channels {listed} are"
