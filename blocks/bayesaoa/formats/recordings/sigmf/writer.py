"""Writes one SigMF pair so that it is valid after every call, and so after a kill."""

import os
from contextlib import ExitStack
from pathlib import Path

import msgspec
import numpy as np

from bayesaoa.formats.destination import replace_tail, write_whole
from bayesaoa.formats.recordings.sigmf.metadata import (
    DATA,
    EXTENSION_VERSION,
    META,
    SIGMF_VERSION,
    Capture,
    Extension,
    Global,
)
from bayesaoa.formats.text import MAX_TEXT_BYTES

_DATATYPES = {
    "complex64": "cf32_le",
    "complex128": "cf64_le",
    "float32": "rf32_le",
    "float64": "rf64_le",
}
_CLOSING = b"\n ]\n}\n"


class Writer:
    def __init__(
        self,
        name: str,
        *,
        channels: int,
        sample_rate: float | None,
        sample: np.dtype,
        run: str,
    ) -> None:
        self.length = 0
        """Time steps written."""
        self._sample = sample.newbyteorder("<")
        self._separator = b""
        about = Global(
            datatype=_DATATYPES[sample.name],
            version=SIGMF_VERSION,
            channels=channels,
            sample_rate=sample_rate,
            recorder="bayesaoa",
            extensions=[
                Extension("spatial", "1.1.0", optional=True),
                Extension("bayesaoa", EXTENSION_VERSION, optional=True),
            ],
            elements=channels,
            first_element=0,
            run=run,
        )
        # The captures come last, so that adding one rewrites only the closing brackets.
        opening = b'{\n "global": %b,\n "annotations": [],\n "captures": [' % _json(about)
        Path(name + DATA).write_bytes(b"")
        write_whole(Path(name + META), opening + _CLOSING)
        self.open(name)

    @property
    def size(self) -> int:
        """Bytes of samples."""
        return self._data.tell()

    @property
    def is_full(self) -> bool:
        """Many more captures would make the metadata too large to read."""
        return self._meta.tell() > MAX_TEXT_BYTES // 4

    def open(self, name: str) -> None:
        """Go on with the pair, which now has this name."""
        with ExitStack() as files:
            self._meta, self._data = (
                files.enter_context(open(name + suffix, "r+b", buffering=0))
                for suffix in (META, DATA)
            )
            self._data.seek(0, os.SEEK_END)
            self.name, self.close = name, files.pop_all().close

    def add_capture(self, capture: Capture, written: int = 0) -> None:
        """Describe the samples that are written next, and so many that have just been."""
        capture = msgspec.structs.replace(capture, start=self.length - written)
        replace_tail(self._meta, _CLOSING, self._separator + b"\n  " + _json(capture) + _CLOSING)
        self._separator = b","

    def write(self, samples: np.ndarray) -> None:
        """Append samples shaped (channels, time)."""
        steps = np.ascontiguousarray(samples.T, self._sample)
        replace_tail(self._data, b"", steps.reshape(-1).view(np.uint8).data)
        self.length += len(steps)


def _json(fields: Global | Capture) -> bytes:
    return msgspec.json.format(msgspec.json.encode(fields), indent=0)
