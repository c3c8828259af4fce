"""Finds a transmission's clip in a folder, by its name, and reads a stretch of it."""

import os
import re
from pathlib import Path

import msgspec
import numpy as np
import soundfile

from bayesaoa.errors import InputError
from bayesaoa.formats.recordings.sigmf.metadata import DATA, META
from bayesaoa.sinks.clips.files import time_in_name
from bayesaoa.sinks.clips.listener import Piece

_NAME = re.compile(r"([\dT.]+[Zs])_(-?[\d.]+)MHz_([-+]?\d+)deg(?:_\d+)?\.(?:wav|sigmf-data)")
_EARLIEST, _LATEST = 0.01, 0.002  # Seconds about its transmission's start at which a clip starts.
_HALF_CHANNEL_HZ = 100e3  # A clip is named by its channel, which its signal may lie anywhere in.
_AS_FAR_AS_A_DEGREE = 1e3  # Hertz, for choosing between clips that start together.


def find_clip(
    folder: Path, start: float, frequency: float, angle_deg: float, bearing_deg: float
) -> Path | None:
    first, last = time_in_name(max(start - _EARLIEST, 0)), time_in_name(start + _LATEST)
    distances = {}
    for name in os.listdir(folder):
        if first <= name[: len(last)] <= last and (parts := _NAME.fullmatch(name)):
            off_tune = abs(float(parts[2]) * 1e6 - frequency)
            turn = int(parts[3]) - (bearing_deg if parts[3].isdecimal() else angle_deg)
            if off_tune <= _HALF_CHANNEL_HZ:
                distances[name] = off_tune / _AS_FAR_AS_A_DEGREE + abs((turn + 180) % 360 - 180)
    return folder / min(distances, key=distances.__getitem__) if distances else None


def read_clip(path: Path, skipped: float, seconds: float) -> Piece:
    """The samples of a WAV file are 16-bit sound; any others are complex."""
    try:
        if path.suffix != DATA:
            with soundfile.SoundFile(path) as file:
                file.seek(min(round(skipped * file.samplerate), file.frames))
                sound = file.read(round(seconds * file.samplerate), "int16")
                return Piece(0, 0, file.samplerate, sound)
        described = msgspec.json.decode(path.with_suffix(META).read_bytes())
        rate = float(described["global"]["core:sample_rate"])
        samples = np.fromfile(path, "<c8", round(seconds * rate), offset=8 * round(skipped * rate))
        return Piece(0, described["captures"][0]["core:frequency"], rate, samples)
    except (OSError, LookupError, TypeError, ValueError, soundfile.LibsndfileError) as error:
        raise InputError(f"cannot read the clip {path.name}: {error}") from None
