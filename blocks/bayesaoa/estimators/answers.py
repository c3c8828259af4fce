"""From a finding to an Estimate: its status, and the hint that names the cause."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from bayesaoa.dsp.inference import finding as verdicts
from bayesaoa.dsp.inference.ambiguity import alternatives_deg
from bayesaoa.dsp.inference.faults import swapped_pairs
from bayesaoa.dsp.inference.finding import AMPLITUDE, ANGLE, ELEVATION, ELEVATION_STD, STD, Finding
from bayesaoa.dsp.inference.question import Question
from bayesaoa.dsp.inference.readings import Reading, array_without
from bayesaoa.dsp.inference.rivals import UNLIKELY
from bayesaoa.estimators.observation import Located
from bayesaoa.records.estimate import Estimate

_NONE = np.empty(0)
_LEAST_SNR = 1e-6
_LOUD_CONSTANT = 0.01  # Of the frame's power. A quieter one is only a converter's rounding.

_HINTS = {
    verdicts.FAINT: "the fit is no better than noise would give: the signal is too weak for this "
    "many snapshots, or cables are swapped, or the calibration is stale",
    verdicts.SCRAMBLED: "the channels' phases fit no direction: they lose their calibration at a "
    "restart, so calibrate again, and check for swapped cables or a wrong spacing",
    verdicts.UNEXPLAINED: "the model leaves a signal unexplained: look for more sources or "
    "reflections, swapped cables, a wrong spacing or frequency, or a calibration gone stale since "
    "a restart",
    verdicts.CROWDED: "there may be more transmitters than the array can resolve, or noise from "
    "all round: tune to one signal, or scan the band",
    verdicts.SURPLUS: "some of the sources asked for fit only noise: ask for fewer, or leave the "
    "count automatic",
}
CAUSES = frozenset[int | str]((*_HINTS, "clipped", "constant", "copies", "dead"))
_CONSTANT = "a DC spike was taken out of the samples: remove it upstream, or tune off the centre"
_COPIES = "the method found only {} distinct directions of the {} asked for"


Faults = dict[int | str, str]
"""Hints, by a verdict or the name of another cause. Any but "dead" makes a poor fit."""


class Outcome(NamedTuple):
    """All that is known of one frame."""

    finding: Finding
    reading: Reading | None
    """None if it was read as it came."""
    power: float
    clipped: Sequence[int] = ()


def faults_of(outcome: Outcome, question: Question) -> Faults:
    finding, reading = outcome.finding, outcome.reading
    faults: Faults = {}
    verdict = finding.verdict
    if outcome.clipped:
        faults["clipped"] = clipping_hint(outcome.clipped)
    if reading and reading.constant > _LOUD_CONSTANT:
        faults["constant"] = _CONSTANT
    if verdict in _HINTS:
        faults[verdict] = _swap_hint(outcome, question) or _HINTS[verdict]
    if 0 < finding.count < question.sources:
        faults["copies"] = _COPIES.format(finding.count, question.sources)
    if reading and reading.excluded:
        faults["dead"] = dead_hint(reading.excluded)
    return faults


def clipping_hint(channels: Sequence[int]) -> str:
    return f"{_channels(channels)} clipping: lower the receiver's gain"


def dead_hint(channels: Sequence[int], outcome: str = "left out") -> str:
    return (
        f"{_channels(channels)} dead or out of step with the rest, and {outcome}: "
        "check the antenna, its cable and the delay calibration"
    )


def estimate_of(
    outcome: Outcome,
    question: Question,
    faults: Faults,
    found: Located,
    index: int,
    method: str,
) -> Estimate:
    finding, reading, power, _ = outcome
    array, snapshots, hint = question.array, question.snapshots, "; ".join(faults.values())
    if not finding.count:
        silent = empty(power, array.antennas, snapshots, index, method)
        return replace(silent, evaluations=found.evaluations, hint=hint)
    energy, excluded = power * array.antennas, reading.excluded if reading else ()
    if reading:
        energy *= float(reading.covariance.diagonal().real[reading.kept].sum())
        array = array_without(array, excluded)
    freedom = max(snapshots * (array.antennas - finding.paths) - finding.paths / 2, 0.5)
    noise_share = finding.cost * array.antennas * snapshots / freedom
    if finding.rank and finding.ideal < UNLIKELY:  # The array's errors are no noise.
        noise_share = min(finding.noise * array.antennas, noise_share)
    rows, raised = finding.sources.copy(), question.elevation_sector_deg
    others = alternatives_deg(array, question.sector_deg, rows.T.tolist())
    return Estimate(
        index=index,
        status="poor-fit" if len(faults) > ("dead" in faults) else "ok",
        angles_deg=rows[ANGLE],
        std_deg=rows[STD],
        amplitudes=rows[AMPLITUDE] * math.sqrt(energy),
        elevations_deg=rows[ELEVATION] if raised else _NONE,
        elevation_std_deg=rows[ELEVATION_STD] if raised else _NONE,
        confidence=math.exp(min(finding.evidence - finding.total, 0)) / (1 + len(others)),
        alternatives_deg=others,
        excluded_channels=excluded,
        noise_variance=energy / array.antennas * noise_share,
        snr_db=10 * math.log10(max(1 / noise_share - 1, _LEAST_SNR)),
        evaluations=found.evaluations,
        antennas=question.array.antennas,
        snapshots=snapshots,
        method=method,
        hint=hint,
        spectrum=found.spectrum,
        details=found.details,
    )


def empty(power: float, antennas: int, snapshots: int, index: int, method: str) -> Estimate:
    """For a frame of noise alone, of zeros, or whose power is not finite."""
    finite = power < math.inf
    return Estimate(
        index=index,
        status="no-signal" if finite else "bad-input",
        angles_deg=_NONE,
        std_deg=_NONE,
        amplitudes=_NONE,
        noise_variance=power if finite and power else None,
        antennas=antennas,
        snapshots=snapshots,
        method=method,
        hint=("" if power else "every sample is zero")
        if finite
        else "the frame holds NaN or infinity",
    )


def _swap_hint(outcome: Outcome, question: Question) -> str:
    finding, reading = outcome.finding, outcome.reading
    unexplained = finding.verdict == verdicts.UNEXPLAINED and finding.components == 1
    if not reading or not (finding.verdict == verdicts.SCRAMBLED or unexplained):
        return ""
    pairs = swapped_pairs(question.array, question.sector_deg, reading.covariance)
    named = ", or ".join(f"{one} and {other}" for one, other in pairs[:3])
    return named and (
        f"the cables of channels {named} look swapped; if they are not, the calibration has gone "
        "stale, as after a restart"
    )


def _channels(numbers: Sequence[int]) -> str:
    listed = ", ".join(map(str, numbers))
    return f"channel {listed} is" if len(numbers) == 1 else f"channels {listed} are"
