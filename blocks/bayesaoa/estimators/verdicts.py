"""From a finding to an Estimate: its status, and the hint that names the cause."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bayesaoa.dsp.inference import finding as verdicts
from bayesaoa.dsp.inference.ambiguity import alternatives_deg
from bayesaoa.dsp.inference.faults import swapped_pairs
from bayesaoa.dsp.inference.question import Question
from bayesaoa.dsp.inference.readings import Reading, array_without
from bayesaoa.estimate import Estimate, Status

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
}
_CAUSE_OF = dict(zip(_HINTS, ("faint", "scrambled", "unexplained", "crowded"), strict=True))
CAUSES = (*_CAUSE_OF.values(), "clipped", "constant", "copies", "dead")
_CONSTANT = "a DC spike was taken out of the samples: remove it upstream, or tune off the centre"
_COPIES = "the method found only {} distinct directions of the {} asked for"


class Outcome(NamedTuple):
    """All that is known of one frame."""

    finding: Any
    reading: Reading | None
    """None if it was read as it came."""
    covariance: np.ndarray
    power: float
    clipped: Sequence[int] = ()


def faults_of(outcome: Outcome, question: Question) -> dict[str, str]:
    """Hints, by cause. Any but "dead" makes a poor fit."""
    finding, reading = outcome.finding, outcome.reading
    faults, verdict = {}, int(finding["verdict"])
    if outcome.clipped:
        faults["clipped"] = f"{_channels(outcome.clipped)} clipping: lower the receiver's gain"
    if reading and reading.constant > _LOUD_CONSTANT:
        faults["constant"] = _CONSTANT
    if verdict in _HINTS:
        faults[_CAUSE_OF[verdict]] = _swap_hint(outcome, question) or _HINTS[verdict]
    if finding["count"] < question.sources:
        faults["copies"] = _COPIES.format(finding["count"], question.sources)
    if reading and reading.excluded:
        faults["dead"] = (
            f"{_channels(reading.excluded)} dead or out of step with the rest, and left out: "
            "check the antenna, its cable and the delay calibration"
        )
    return faults


def estimate_of(
    outcome: Outcome, question: Question, faults: dict[str, str], **fields: Any
) -> Estimate:
    """`fields` are those of the Estimate that the inference does not know."""
    finding, reading, power = outcome.finding, outcome.reading, outcome.power
    antennas, count = question.array.antennas, int(finding["count"])
    fields.update(antennas=antennas, snapshots=question.snapshots, hint="; ".join(faults.values()))
    if not count:
        return without_angles("no-signal", noise_variance=power, **fields)
    energy, excluded = power * antennas, reading.excluded if reading else ()
    if reading:
        energy *= reading.covariance.diagonal().real[reading.kept].sum()
    antennas, paths = antennas - len(excluded), int(finding["paths"])
    freedom = max(question.snapshots * (antennas - paths) - paths / 2, 0.5)
    noise_share = float(finding["cost"]) * antennas * question.snapshots / freedom
    rows = finding["sources"][:, :count].copy()
    angles_deg, _, _, elevations_deg, _, slacks = rows.tolist()
    array = array_without(question.array, excluded) if excluded else question.array
    others = alternatives_deg(array, question.sector_deg, angles_deg, elevations_deg, slacks)
    if question.elevation_sector_deg:
        fields.update(elevations_deg=rows[3], elevation_std_deg=rows[4])
    return Estimate(
        status="poor-fit" if faults.keys() - {"dead"} else "ok",
        angles_deg=rows[0],
        std_deg=rows[1],
        amplitudes=rows[2] * math.sqrt(energy),
        confidence=math.exp(min(finding["evidence"] - finding["total"], 0)) / (1 + len(others)),
        alternatives_deg=others,
        excluded_channels=excluded,
        noise_variance=float(energy / antennas * noise_share),
        snr_db=10 * math.log10(max(1 / noise_share - 1, _LEAST_SNR)),
        **fields,
    )


def without_angles(status: Status, **fields: Any) -> Estimate:
    return Estimate(status=status, angles_deg=_NONE, std_deg=_NONE, amplitudes=_NONE, **fields)


def unusable(power: float, **fields: Any) -> Estimate:
    """For a frame whose power is zero, or not finite."""
    if power == 0:
        return without_angles("no-signal", hint="every sample is zero", **fields)
    return without_angles("bad-input", hint="the frame holds NaN or infinity", **fields)


def _swap_hint(outcome: Outcome, question: Question) -> str:
    if outcome.finding["verdict"] not in (verdicts.SCRAMBLED, verdicts.UNEXPLAINED):
        return ""
    pairs = swapped_pairs(question.array, question.sector_deg, outcome.covariance)
    named = ", or ".join(f"{one} and {other}" for one, other in pairs[:3])
    return named and (
        f"the cables of channels {named} look swapped; if they are not, the calibration has gone "
        "stale, as after a restart"
    )


def _channels(numbers: Sequence[int]) -> str:
    listed = ", ".join(map(str, numbers))
    return f"channel {listed} is" if len(numbers) == 1 else f"channels {listed} are"
