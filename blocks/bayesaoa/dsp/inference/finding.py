"""One explanation of one frame, as a Python object and as a record for compiled code."""

import struct
from typing import NamedTuple, Self

import msgspec
import numpy as np

from bayesaoa.dsp.inference.priors import ERROR_VARIANCES
from bayesaoa.limits import MAX_SOURCES

FITS, SILENT, FAINT, SCRAMBLED, UNEXPLAINED, CROWDED, SURPLUS = range(7)
"""Verdicts."""

ANGLE, STD, AMPLITUDE, ELEVATION, ELEVATION_STD, SLACK = range(6)
"""The rows of a finding's `sources`. Angles are in degrees, and amplitudes for a covariance with
a trace of one. The slack is the mismatch of a steering vector that costs one nat."""


class Finding(msgspec.Struct, gc=False):
    verdict: int
    count: int
    paths: int
    """Fitted, before those that are not resolved were joined."""
    rank: int
    """The components that the paths explain."""
    components: int
    """All that stand above the noise. Those past `rank` are clutter."""
    evaluations: int
    evidence: float
    """Log odds against components that point anywhere."""
    total: float
    """With the rival explanations' added."""
    cost: float
    """The share of the frame's power that is not explained."""
    misfit: float
    """The same, of the components that the paths explain."""
    error: float
    """The posterior mean of ε²."""
    ideal: float
    """The probability that ε is lost in the noise."""
    noise: float
    """A channel's, as a share of the frame's power."""
    weakest: float
    strongest: float
    """The nats that the least and the most useful path are worth."""
    needed: float
    """The nats that the least useful path is worth to the components alone."""
    astray: float
    """The nats of residual that are put down to ε."""
    in_noise: bool
    """Some paths were found in the noise, and in no component."""
    untidy: bool
    """There is clutter, or the noise is uneven."""
    has_constant: bool
    """The samples' mean is part of a component."""
    doubtful: bool
    """Another reading of the frame could do better."""
    posterior: np.ndarray
    """Over ε²."""
    sources: np.ndarray
    """A column for each, ascending in azimuth."""


_CODES = {int: "q", float: "d", bool: "?"}
_SCALARS = [(f.name, _CODES[f.type]) for f in msgspec.structs.fields(Finding) if f.type in _CODES]
_unpack = struct.Struct("".join(code for _, code in _SCALARS)).unpack_from
FINDING = np.dtype(
    [*_SCALARS, ("posterior", "d", len(ERROR_VARIANCES)), ("sources", "d", (6, MAX_SOURCES))],
    align=True,
)


_HEAD = FINDING.fields["posterior"][1]  # type: ignore[index]


class Digests(NamedTuple):
    """Findings without their posteriors or spare columns, whose memory would cost a search."""

    heads: np.ndarray
    """The bytes of each one's scalars."""
    sources: np.ndarray
    """Shaped (findings, rows, most sources), and padded with NaN."""

    @classmethod
    def of(cls, findings: np.ndarray) -> Self:
        counts = findings["count"][:, None, None]
        sources = findings["sources"][..., : counts.max()]
        heads = findings.view(np.uint8).reshape(len(findings), -1)[:, :_HEAD].copy()
        return cls(heads, np.where(np.arange(counts.max()) < counts, sources, np.nan))

    def at(self, row: int) -> Finding:
        scalars = _unpack(self.heads[row].data)
        return Finding(*scalars, np.empty(0), self.sources[row, :, : scalars[1]])  # type: ignore[call-arg]


def finding_at(findings: np.ndarray, row: int) -> Finding:
    """From an array of FINDING. NumPy's own way to a record's fields is ten times slower."""
    scalars = _unpack(findings.view(np.uint8).data, row * FINDING.itemsize)
    sources = findings["sources"][row, :, : scalars[1]]
    return Finding(*scalars, findings["posterior"][row], sources)  # type: ignore[call-arg]
