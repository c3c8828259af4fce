"""A clip's name, and its two forms on disk. No file stays open between one piece and the next."""

import itertools
import os
import uuid
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import ClassVar

import numpy as np

from bayesaoa.formats.recordings.sigmf.metadata import DATA, META, Capture, ClipDetails, format_time
from bayesaoa.formats.recordings.sigmf.writer import Writer
from bayesaoa.formats.recordings.wav_writer import append_sound
from bayesaoa.formats.results.table import is_unix_time


def time_in_name(time: float) -> str:
    if is_unix_time(time):
        return datetime.fromtimestamp(time, UTC).strftime("%Y%m%dT%H%M%S.%f")[:-3] + "Z"
    return f"{time:010.3f}s"


class ClipFile:
    """Nothing reaches the disk before `create`."""

    suffixes: ClassVar[tuple[str, ...]]
    """The data file's is first."""

    def __init__(self, time: float, frequency: float, rate: float, about: ClipDetails) -> None:
        self.time, self.frequency, self.rate, self.about = time, frequency, rate, about
        self.name: str | None = None
        """Its path without a suffix, once it has been made."""
        self.has_failed = False

    @property
    def stem(self) -> str:
        """Names sort by time. An angle has a sign, and a compass bearing has none."""
        when, bearing = time_in_name(self.time), self.about.bearing_deg
        angle = f"{round(self.about.angle_deg):+04d}"
        direction = angle if bearing is None else f"{round(bearing) % 360:03d}"
        return f"{when}_{self.frequency / 1e6:.4f}MHz_{direction}deg"

    def create(self, folder: Path) -> None:
        """Take a name that no file has."""
        for number in itertools.count(1):
            name = str(folder / self.stem) + (f"_{number}" if number > 1 else "")
            if not any(os.path.lexists(name + suffix) for suffix in self.suffixes):
                with suppress(FileExistsError):
                    Path(name + self.suffixes[0]).touch(exist_ok=False)
                    self.name = name
                    return

    def append(self, samples: np.ndarray) -> None:
        raise NotImplementedError

    def give_up(self) -> None:
        """After a failure, what was written stays. A file with no samples is removed."""
        self.has_failed = True
        with suppress(OSError):
            if self.name and not os.path.getsize(self.name + self.suffixes[0]):
                for suffix in self.suffixes:
                    os.remove(self.name + suffix)


class WavFile(ClipFile):
    suffixes = (".wav",)

    def append(self, samples: np.ndarray) -> None:
        append_sound(Path(f"{self.name}.wav"), round(self.rate), samples)


class SigMFFile(ClipFile):
    suffixes = (DATA, META)
    _writer: Writer | None = None

    def append(self, samples: np.ndarray) -> None:
        assert self.name
        if writer := self._writer:
            writer.open(self.name)
        else:
            run = uuid.uuid4().hex
            writer = Writer(
                self.name, channels=1, sample_rate=self.rate, sample=samples.dtype, run=run
            )
        try:
            if not self._writer:
                writer.add_capture(self._capture())
            writer.write(samples[None])
            self._writer = writer
        finally:
            writer.close()

    def _capture(self) -> Capture:
        date = format_time(self.time) if is_unix_time(self.time) else None
        return Capture(frequency=self.frequency, datetime=date, time=self.time, clip=self.about)
