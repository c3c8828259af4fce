"""FLAC, AIFF and the other lossless sound formats, through libsndfile."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bayesaoa.errors import InputError
from bayesaoa.formats.encoding import Encoding
from bayesaoa.formats.recordings.segment import Hints, Segment, checked_channels

_LOSSLESS = ("PCM", "FLOAT", "DOUBLE", "ALAC")


def read(path: Path, hints: Hints) -> Iterator[Segment]:
    import soundfile

    def read_part(start: int, count: int) -> np.ndarray:
        try:
            if file.tell() != start:
                file.seek(start)
            steps = file.read(count, "float32")
        except soundfile.LibsndfileError as error:
            raise InputError(f"it is damaged or cut short: {error.error_string}") from None
        if len(steps) < count:
            raise InputError(f"it is cut short after {start + len(steps)} time steps")
        return Encoding(steps.dtype, real).decode(steps.reshape(-1), antennas)

    try:
        file = soundfile.SoundFile(path)
    except soundfile.LibsndfileError as error:
        raise InputError(f"it is not a whole sound file: {error.error_string}") from None
    with file:
        if not file.subtype.startswith(_LOSSLESS):
            raise InputError(f"its encoding, {file.subtype}, is lossy; use WAV or FLAC")
        antennas, real = pairing(file.channels, file.format, hints)
        yield Segment(antennas, file.frames, read_part, real, sample_rate=float(file.samplerate))


def pairing(channels: int, format_name: str, hints: Hints) -> tuple[int, bool]:
    """How many antennas a sound file's channels make, and whether each has one real channel."""
    if hints.real or channels == hints.antennas:
        hints.say(f"each channel of the {format_name} file is read as one sensor's real signal")
        return checked_channels(channels), True
    advice = f"if each is one sensor's real signal, give --antennas {channels}"
    if channels % 2:
        raise InputError(f"its {channels} channels are not I and Q pairs; {advice}")
    hints.say(
        f"the {format_name} file's {channels} channels are read as pairs, I then Q, of "
        f"{channels // 2} antenna(s)" + ("" if hints.antennas else f"; {advice}")
    )
    return checked_channels(channels // 2), False
