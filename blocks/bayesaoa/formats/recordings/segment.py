"""What every file reader gives: unbroken runs of samples, read on demand."""

import math
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from bayesaoa.errors import BayesAoAWarning, InputError
from bayesaoa.formats.encoding import Encoding
from bayesaoa.limits import MAX_ANTENNAS

Points = tuple[tuple[float, ...], ...]

CLOCK_JITTER = 1e-3
"""Seconds by which a time stamp may stray from the count of samples, and mean nothing."""


@dataclass(frozen=True)
class Hints:
    """What a user can say about a file that does not describe itself."""

    antennas: int | None = None
    dtype: str | None = None
    variable: str | None = None
    antenna_axis: int | None = None
    calibration: bool = False
    """Read the parts marked as calibration, if there are any, instead of the rest."""
    real: bool = False
    """Real numbers are each a sensor's signal, and not I and Q."""
    sample_rate: float | None = None
    frequency: float | None = None
    snapshots: int | None = None
    """The length of a burst, or the samples behind a covariance matrix."""
    packets: bool = False
    """Each row of a matrix is one packet, from one channel."""
    leave_bytes: bool = False
    """A reader may leave 8-bit samples undecoded, and say so with `Segment.byte_zero`."""
    say: Callable[[str], None] = lambda choice: None
    """Tells the user of a choice that the file left open."""


class StoredPose(NamedTuple):
    """Where the array was, and where its +x pointed. NaN stands for what the file does not say."""

    time: float | None
    """None means at the segment's first sample."""
    latitude_deg: float = math.nan
    longitude_deg: float = math.nan
    heading_deg: float = math.nan
    heading_std_deg: float = math.nan
    holds: bool | None = None
    """Whether it stays so until the next pose, if the file says."""
    mount_deg: float = 0.0


@dataclass(frozen=True)
class Segment:
    """Samples with one description. Readable until the reader is asked for its next segment."""

    antennas: int
    length: int
    read: Callable[[int, int], np.ndarray]
    """read(start, count) gives samples shaped (antennas, count)."""
    real: bool = False
    """The file holds no Q."""
    offset: int | None = None
    """The first sample's position in the receiver's stream, where the file counts them."""
    gap: bool = False
    time: Fraction | None = None
    """Exact, since a float holds Unix time only to a quarter of a microsecond."""
    sample_rate: float | None = None
    frequency: float | None = None
    positions_m: Points | None = None
    geometry: Points | None = None
    """Positions in wavelengths."""
    channel: int | None = None
    """The number of its first channel in a larger array."""
    coupling: bytes | None = None
    pattern: bytes | None = None
    truth: tuple[float, ...] | None = None
    snapshots: int | None = None
    """How many snapshots its columns stand for, if they are the root of a covariance matrix."""
    pose: StoredPose | None = None
    byte_zero: float = 0
    """If set, `read` gives each sample's two bytes as one number, and this byte stands for 0."""

    def after(self, skipped: int) -> "Segment":
        """The rest of this segment."""
        if not skipped:
            return self
        elapsed = skipped / Fraction(self.sample_rate) if self.sample_rate else 0
        return replace(
            self,
            length=self.length - skipped,
            read=lambda start, count: self.read(skipped + start, count),
            offset=None if self.offset is None else self.offset + skipped,
            gap=False,
            time=None if self.time is None else self.time + elapsed,
        )


def interleaved(
    file: IO[bytes], first_byte: int, size: int, encoding: Encoding, channels: int
) -> Segment:
    """The whole samples in `size` bytes, stored one time step after another."""
    step = encoding.size * checked_channels(channels)

    def read(start: int, count: int) -> np.ndarray:
        stored = np.empty(count * step, np.uint8)
        file.seek(first_byte + start * step)
        if file.readinto(stored.data) != len(stored):  # type: ignore[attr-defined]
            raise InputError("it became shorter while it was being read")
        return encoding.decode(stored, channels)

    return Segment(channels, max(size, 0) // step, read, encoding.real)


def in_memory(samples: np.ndarray) -> Segment:
    """Complex samples, shaped (antennas, time)."""
    antennas, length = samples.shape
    return Segment(checked_channels(antennas), length, lambda at, n: samples[:, at : at + n])


def stacked(parts: Sequence[Segment]) -> Segment:
    """The channels of all the parts, for as long as they all last."""

    def joined(each: list[Points | None]) -> Points | None:
        return None if None in each else tuple(point for part in each for point in part or ())

    return replace(
        parts[0],
        antennas=checked_channels(sum(part.antennas for part in parts)),
        length=min(part.length for part in parts),
        read=lambda start, count: np.concatenate([part.read(start, count) for part in parts]),
        gap=any(part.gap for part in parts),
        pose=next((part.pose for part in parts if part.pose), None),
        positions_m=joined([part.positions_m for part in parts]),
        geometry=joined([part.geometry for part in parts]),
    )


def numeric_order(name: str) -> str:
    """A key that sorts ch2 before ch10."""
    return re.sub(r"\d+", lambda number: number[0].zfill(20), name)


def checked_channels(channels: int) -> int:
    if not 1 <= channels <= MAX_ANTENNAS:
        raise InputError(f"it claims {channels} channels; 1 to {MAX_ANTENNAS} can be read")
    return channels


def warn_cut_short(name: object, evidence: str) -> None:
    message = f"{name} is cut short: {evidence}. Its whole samples are used"
    warnings.warn(message, BayesAoAWarning, stacklevel=2)


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Turn what goes wrong with a file into one line that starts with its name."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{error.filename or path}: {error.strerror or error}") from None
    except MemoryError:
        raise InputError(
            f"{path}: there is not enough memory to read it; .npy, HDF5 and SigMF are streamed"
        ) from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
