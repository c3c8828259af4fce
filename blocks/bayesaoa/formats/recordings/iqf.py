"""KrakenSDR's .iqf files: one Heimdall frame each, followed by padding."""

import logging
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cache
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
from bayesaoa.formats.streams.heimdall_screen import screened

log = logging.getLogger(__name__)

_ENCODING = raw_encoding("cf32")

Location = tuple[Path, int]
"""A file, and where a frame's samples start in it."""


def read_series(paths: Sequence[Path]) -> Iterator[Segment]:
    """Successive frames. Those that must not become bearings are left out."""
    left_out: Counter[str] = Counter()
    last_index = None
    for header, (path, start) in filter(None, screened(_believable(paths))):
        with naming(path), path.open("rb") as file:
            samples = _samples(file, path, header, start)
            if header.unusable == "bad" and not left_out["bad"]:
                message = f"{path}: leaving out a frame with an impossible rate, frequency or time"
                warnings.warn(message, BayesAoAWarning, stacklevel=2)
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


def _believable(paths: Sequence[Path]) -> Iterator[tuple[Header, Location]]:
    """A frame without its tuning is bad, unless none has one: then the user can give it."""

    @cache
    def any_is_tuned() -> bool:
        return any(h.is_tuned and not h.unusable for h, _ in _headers(paths, quiet=True))

    for header, location in _headers(paths):
        is_bad = not (header.is_tuned or header.unusable) and any_is_tuned()
        yield header.as_bad() if is_bad else header, location


def _headers(paths: Sequence[Path], quiet: bool = False) -> Iterator[tuple[Header, Location]]:
    """A file holds several frames if files were joined end to end."""
    for path in paths:
        with naming(path), path.open("rb") as file:
            size, position = path.stat().st_size, 0
            while position < size or not position:
                if size - position < HEADER_BYTES and (position or len(paths) > 1):
                    if not quiet:
                        warn_cut_short(path, "it ends within a header")
                    break
                file.seek(position)
                header = parse_header(file.read(HEADER_BYTES))
                yield header, (path, position + HEADER_BYTES)
                position = _after_padding(file, position + HEADER_BYTES + header.payload_bytes)


def _samples(file: IO[bytes], path: Path, header: Header, start: int) -> Segment:
    size, row = path.stat().st_size, header.length * _ENCODING.size
    starts = [start + n * row for n in range(header.antennas or 1)]
    samples = stacked([interleaved(file, at, min(row, size - at), _ENCODING, 1) for at in starts])
    if samples.length < header.length:
        warn_cut_short(path, f"it holds {samples.length} of {header.length} time steps")
    return samples


def _after_padding(file: IO[bytes], position: int) -> int:
    file.seek(position)
    while chunk := file.read(2**16):
        if rest := chunk.lstrip(b"\0"):
            return file.tell() - len(rest)
    return file.tell()
