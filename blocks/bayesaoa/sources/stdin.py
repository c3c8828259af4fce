"""A source that reads raw samples from a pipe."""

import logging
import os
import select
import time
from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from bayesaoa.errors import InputError
from bayesaoa.formats.encoding import raw_encoding
from bayesaoa.formats.recordings.segment import warn_cut_short
from bayesaoa.formats.signatures import SNIFFED_BYTES, format_shown
from bayesaoa.limits import MAX_ANTENNAS
from bayesaoa.runtime.block import Source
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.parameters import param

log = logging.getLogger(__name__)

_STDIN = 0
_MOST_BYTES = 2**20
_LONGEST_WAIT = 0.05  # Seconds for which samples are held while a frame fills.
_SILENCE = 5.0


class StdinSource(Source):
    """Reads interleaved samples from standard input until it closes.

    Frames are shaped (antennas, time), and hold whatever has arrived.

    Usage: `StdinSource(antennas=5, dtype="cu8", sample_rate=2.4e6)`
    """

    antennas: int = param("Interleaved channels.", at_least=1, at_most=MAX_ANTENNAS, fixed=True)
    dtype: str = param("cf32, ci16, ci8, cu8 or any SigMF datatype.", fixed=True)
    sample_rate: float | None = param("Of each channel.", default=None, unit="Hz", above=0)
    frequency: float | None = param("At the band's centre.", default=None, unit="Hz", above=0)

    stays_in_caller: ClassVar[bool] = True
    is_live = True

    def check(self) -> None:
        raw_encoding(self.dtype)

    def generate(self) -> Iterator[Frame | None]:
        encoding = raw_encoding(self.dtype)
        step = encoding.size * self.antennas
        offset, partial = 0, np.empty(0, np.uint8)
        heard: float | None = time.monotonic()
        ended = False
        while not ended:
            stored = np.empty(_MOST_BYTES, np.uint8)
            stored[: len(partial)] = partial
            filled, ended = _fill(stored, len(partial))
            whole = filled - filled % step
            partial = stored[whole:filled].copy()
            if not whole:
                if heard is not None and time.monotonic() - heard > _SILENCE:
                    log.warning("standard input has been silent for %g s", _SILENCE)
                    heard = None
                yield None
                continue
            if not offset and (shown := format_shown(stored[:filled][:SNIFFED_BYTES].tobytes())):
                raise InputError(
                    f"standard input is {shown.name}, and only raw samples can be piped in; "
                    "give the file's name"
                )
            yield Frame(
                encoding.decode(stored[:whole], self.antennas),
                offset=offset,
                time=offset / self.sample_rate if self.sample_rate else None,
                sample_rate=self.sample_rate,
                frequency=self.frequency,
            )
            offset += whole // step
            heard = time.monotonic()
        if not offset:
            raise InputError("standard input ended before one whole sample")
        if len(partial):
            warn_cut_short(
                "standard input", "it ends within a sample, or --antennas or --dtype is wrong"
            )


def _fill(stored: np.ndarray, filled: int) -> tuple[int, bool]:
    """Read until the buffer is full or time is up. Gives the bytes held, and if the input ended."""
    deadline = time.monotonic() + _LONGEST_WAIT
    while filled < len(stored) and (left := deadline - time.monotonic()) > 0:
        if select.select([_STDIN], [], [], left)[0]:
            count = os.readv(_STDIN, [stored[filled:].data])
            if not count:
                return filled, True
            filled += count
    return filled, False
