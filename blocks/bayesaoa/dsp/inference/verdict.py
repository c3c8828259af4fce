"""Whether the leading explanation of a frame deserves trust."""

import math
from typing import Any

import numpy as np

from bayesaoa.dsp.inference import finding as verdicts
from bayesaoa.dsp.inference import priors
from bayesaoa.dsp.inference.components import Components
from bayesaoa.dsp.inference.evidence import log_sum, scrambled
from bayesaoa.dsp.inference.rivals import POOR, UNLIKELY, Inquiry, may_be_crowd
from bayesaoa.dsp.jit_link import kernel
from bayesaoa.dsp.search import cost

# Clutter against the weakest signal. In the rooms and on the rooftops measured it stays under:
_LOUD = 0.6
_CROWDING = 0.3  # With the noise, where they fill nearly every dimension.
_LOUD_IF_GIVEN = 0.15  # With the count given, clutter is more likely a source that was left out.
_HARMLESS = 0.02  # A misfit under this moves no bearing by a tenth of a beam.
_BY_CHANCE = 3.0  # Nats that a path fitted to noise is usually worth.
_A_CHANNELS_TENTH = 0.1  # Of error, in all. Less is no dead channel, and no reading would mend it.
_FITS_NOISE = 0.3  # A cost over this may be noise alone.
_MOSTLY = 0.9  # Of the power. A lone constant this strong is a carrier, unless it fits badly.


@kernel
def judge(inquiry: Inquiry, silence: float) -> None:
    """Set the leader against no signal, a scrambled receiver, and something unexplained."""
    heard, best = inquiry.heard, inquiry.leaders[0]
    antennas, rank, values = len(heard.values), best.rank, heard.values
    best.components, best.verdict = heard.count, verdicts.FITS
    best.untidy = heard.uneven or rank < heard.count
    if not heard.count:
        rival = silence
        if rival > best.evidence and (inquiry.counting or best.cost > _FITS_NOISE):
            best.verdict = verdicts.SILENT if inquiry.counting else verdicts.FAINT
    else:
        # Further coherent paths can fit scrambled phases exactly.
        harmless = best.misfit < _HARMLESS and (best.paths == rank or not inquiry.counting)
        fault = -np.inf if harmless else scrambled(heard, inquiry.prior)
        rival = max(fault, priors.UNEXPLAINED_ODDS)
        clutter = (values[rank] - heard.noise) / (values[rank - 1] - heard.noise)
        # With few dimensions to spare, a floor that is high and not white may be all sources.
        unproven = heard.count >= antennas - 2 and (
            rank < heard.count or (heard.uneven and rank > 1)
        )
        high = inquiry.counting and unproven and values[rank] > _CROWDING * values[rank - 1]
        if high or may_be_crowd(inquiry, best):
            best.verdict = verdicts.CROWDED
        elif clutter > (_LOUD if inquiry.counting else _LOUD_IF_GIVEN) and rank < heard.count:
            best.verdict = verdicts.UNEXPLAINED
        elif rival > best.evidence and not harmless:
            best.verdict = verdicts.SCRAMBLED if rival == fault else verdicts.UNEXPLAINED
        elif best.misfit > 2 * POOR and best.ideal < UNLIKELY and not inquiry.counting:
            best.verdict = verdicts.UNEXPLAINED
        elif not inquiry.counting and _has_surplus(best):
            best.verdict = verdicts.SURPLUS
    best.total = rival
    for evidence in inquiry.evidences:
        best.total = log_sum(best.total, evidence)
    if heard.count:
        echoes = inquiry.counting and best.paths > rank
        misfits = best.verdict != verdicts.FITS and best.misfit > _HARMLESS
        strays = best.ideal < UNLIKELY and best.error * antennas > _A_CHANNELS_TENTH
        best.doubtful = strays or rank < heard.count or echoes or misfits
    else:
        best.doubtful = heard.snapshots < antennas and best.paths == 1 and best.cost > POOR
    best.doubtful |= best.has_constant and (heard.count > 1 or values[0] < _MOSTLY)
    if best.verdict == verdicts.SILENT:
        best.count = 0


@kernel
def _has_surplus(finding: Any) -> bool:
    """Whether paths fit only noise. One faint source may make no component, but not several."""
    extra = finding.paths - finding.components
    faint = extra == 1 and finding.weakest > 2 * _BY_CHANCE
    return bool(extra > 0 and finding.needed < _BY_CHANCE and not faint)


@kernel
def has_mean(heard: Components, mean: np.ndarray) -> bool:
    """Hotelling's test that the samples have a mean, at about five standard deviations."""
    antennas, distance = len(mean), 0.0
    for k in range(heard.count):
        distance += cost.power(cost.dot(heard.vectors[k], mean)) / heard.values[k]
    return distance * heard.snapshots > antennas + 5 * math.sqrt(antennas) + 10
