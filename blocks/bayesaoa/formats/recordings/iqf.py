"""KrakenSDR's .iqf files: one Heimdall frame each, followed by padding."""

import logging
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import IO

from bayesaoa.errors import BayesAoAWarning, InputError
from bayesaoa.formats.encoding import raw_encoding
from bayesaoa.formats.recordings.segment import (
    Segment,
    interleaved,
    naming,
    stacked,
    warn_cut_short,
)
from bayesaoa.formats.streams.heimdall import HEADER_BYTES, Header, parse_header

log = logging.getLogger(__name__)

_ENCODING = raw_encoding("cf32")


def read_series(paths: Sequence[Path]) -> Iterator[Segment]:
    """Successive frames. Those that must not become bearings are left out."""
    left_out: Counter[str] = Counter()
    last_index = None
    for path in paths:
        with naming(path), path.open("rb") as file:
            for header, samples in _frames(file, path, alone=len(paths) == 1):
                if header.unusable or not samples.length:
                    left_out[header.unusable or "incomplete"] += 1
                    continue
                if header.overdriven:
                    message = f"channels {header.overdriven} were overdriven; lower the gain"
                    warnings.warn(message, BayesAoAWarning, stacklevel=2)
                yield replace(
                    samples,
                    gap=last_index is not None and header.index != last_index + 1,
                    time=Fraction(header.time) if header.time else None,
                    sample_rate=header.sample_rate,
                    frequency=header.frequency,
                )
                last_index = header.index if samples.length == header.length else -2
    summary = ", ".join(f"{count} {kind}" for kind, count in left_out.items())
    if last_index is None:
        raise InputError(f"{paths[0]}: no frame can give a bearing: {summary or 'all cut short'}")
    if left_out:
        log.info("left out these frames: %s", summary)


def _frames(file: IO[bytes], path: Path, alone: bool) -> Iterator[tuple[Header, Segment]]:
    """A file's frames, of which there are several if files were joined end to end."""
    size, position = path.stat().st_size, 0
    while position < size or not position:
        if size - position < HEADER_BYTES and (position or not alone):
            warn_cut_short(path, "it ends within a header")
            return
        file.seek(position)
        header = parse_header(file.read(HEADER_BYTES))
        row = header.length * _ENCODING.size
        starts = [position + HEADER_BYTES + n * row for n in range(header.antennas or 1)]
        samples = stacked(
            [interleaved(file, at, min(row, size - at), _ENCODING, 1) for at in starts]
        )
        if samples.length < header.length:
            warn_cut_short(path, f"it holds {samples.length} of {header.length} time steps")
        yield header, samples
        position = _after_padding(file, position + HEADER_BYTES + header.payload_bytes)


def _after_padding(file: IO[bytes], position: int) -> int:
    file.seek(position)
    while chunk := file.read(2**16):
        if rest := chunk.lstrip(b"\0"):
            return file.tell() - len(rest)
    return file.tell()
