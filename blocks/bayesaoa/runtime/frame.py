"""The unit of data that blocks exchange."""

from typing import Any

import msgspec
import numpy as np

Geometry = tuple[tuple[float, ...], ...]


class Frame(msgspec.Struct, frozen=True, eq=False, gc=False):
    """An array, and all that a block needs to know about it.

    Other blocks may hold the same frame, so make a new one with `replace` and never write
    into `data` or `meta`.
    """

    data: np.ndarray
    """Samples are complex, shaped (antennas, time)."""
    index: int = 0
    """How many frames the sending block sent before this one. The graph sets it."""
    offset: int = 0
    """The position of the first sample in the stream."""
    gap: bool = False
    """This frame does not continue the last one: samples were lost, or the receiver retuned."""
    time: float | None = None
    """Seconds at the first sample: Unix time from a receiver, from zero otherwise."""
    sample_rate: float | None = None
    """Hertz."""
    frequency: float | None = None
    """Hertz, at the centre of the band."""
    geometry: Geometry | None = None
    """Each antenna's (x, y), or (x, y, z), in wavelengths."""
    truth: tuple[float, ...] | None = None
    """The right answer, where an emulator or a pilot knows it."""
    meta: dict[str, Any] = {}
    """Anything else, as plain numbers, strings, bytes, lists and dictionaries."""
    signal: int | None = None
    """Which of a band's signals this is. Blocks that remember keep a state for each."""
    bandwidth: float | None = None
    """Hertz that this signal occupies, about `frequency`."""
    coupling: bytes | None = None
    """The matrix that multiplies the ideal steering vector: little-endian complex128, by rows."""
    pattern: bytes | None = None
    """In place of that, each antenna's gain over direction, as an array packs it."""

    def replace(self, **changes: Any) -> "Frame":
        return msgspec.structs.replace(self, **changes)

    def time_at(self, sample: int) -> float | None:
        """The time of a sample of this frame, as nearly as it is known."""
        if self.time is None or not self.sample_rate:
            return self.time
        return self.time + sample / self.sample_rate
