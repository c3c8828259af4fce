"""Finds a recording's format, and reads it as segments."""

import importlib
import re
from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from types import ModuleType

from bayesaoa.errors import InputError
from bayesaoa.formats.recordings.segment import Hints, Segment, naming, side_by_side

# Each value names the module whose read(path, hints) serves; only that one is imported.
_BY_EXTENSION = {
    ".npy": "npy",
    ".npz": "npy",
    ".mat": "matlab",
    ".wav": "wav",
    ".flac": "sound",
    ".sigmf": "sigmf",
    ".sigmf-meta": "sigmf",
    ".sigmf-data": "sigmf",
    ".sigmf-collection": "sigmf",
}
_BY_SIGNATURE = {
    rb"\x93NUMPY|PK\x03\x04.{26,}\.npy": "npy",
    rb"MATLAB \d": "matlab",
    rb"(RIFF|RIFX|RF64|BW64)....WAVE": "wav",
    rb"fLaC|FORM....AIF[FC]|caff\x00\x01|riff\x2e\x91\xcf\x11|\.snd\x00": "sound",
    rb"\x5a\xb9\xf7\x2b": "iqf",
    rb"\x09\x07\x02\x00.{0,140}rx_rate": "gnuradio_meta",
}


def read_recording(paths: Sequence[Path], hints: Hints) -> Generator[Segment, None, None]:
    """The segments of one file, of one file for each antenna, or of a series of .iqf files."""
    files = [file for path in paths for file in _files_at(path)]
    formats = [_format_of(file) for file in files]
    if set(formats) == {"iqf"}:
        segments = _reader("iqf").read_series(files)
    elif "iqf" in formats:
        raise InputError(".iqf files hold every antenna, and cannot be mixed with other files")
    elif len(files) == 1:
        segments = _read(files[0], formats[0], hints)
    else:
        readers = [_one_antenna(*each, hints) for each in zip(files, formats, strict=True)]
        segments = side_by_side(readers, f"the set of {len(files)} files")

    empty = True
    for segment in segments:
        if empty and hints.antennas not in (None, segment.antennas):
            raise InputError(
                f"{paths[0]}: the recording has {segment.antennas} channels, but --antennas says "
                f"{hints.antennas}; to use some of them, give --channels"
            )
        empty = False
        yield segment
    if empty:
        raise InputError(f"{paths[0]}: it holds no whole samples")


def _files_at(path: Path) -> list[Path]:
    """A path may also be a folder of .iqf files, or a SigMF pair's name without an extension."""
    if not path.exists() and (meta := Path(f"{path}.sigmf-meta")).exists():
        return [meta]
    with naming(path):
        if not path.is_dir():
            return [path]
        frames = [file for file in path.iterdir() if file.suffix.lower() == ".iqf"]
        if not frames:
            raise InputError("it is a folder with no .iqf files; name the recording's files")
    return sorted(frames, key=lambda file: re.sub(r"\d+", lambda n: n[0].zfill(20), file.name))


def _format_of(path: Path) -> str:
    with naming(path):
        size = path.stat().st_size
        if path.suffix.lower() == ".iqf":
            return "iqf"  # A series may well end with an empty file.
        if not path.is_file():
            raise InputError("it is not a regular file; pipe a stream in, with - as the input")
        if not size:
            raise InputError("the file is empty")
        with path.open("rb") as file:
            beginning = file.read(256)
    for signature, name in _BY_SIGNATURE.items():
        if re.match(signature, beginning, re.DOTALL):
            return name
    if path.suffix.lower() in _BY_EXTENSION:
        return _BY_EXTENSION[path.suffix.lower()]
    if path.stem.lower().endswith(".sigmf") or path.with_suffix(".sigmf-meta").is_file():
        return "sigmf"
    return "gnuradio_meta" if Path(f"{path}.hdr").is_file() else "raw"


def _reader(name: str) -> ModuleType:
    return importlib.import_module(f"{__package__}.{name}")


def _read(path: Path, format_name: str, hints: Hints) -> Iterator[Segment]:
    with naming(path):
        for segment in _reader(format_name).read(path, hints):
            if segment.length > 0:
                yield replace(segment, read=naming(path)(segment.read))


def _one_antenna(path: Path, format_name: str, hints: Hints) -> Iterator[Segment]:
    for segment in _read(path, format_name, replace(hints, antennas=1)):
        if segment.antennas != 1:
            raise InputError(
                f"{path}: several files are read as one antenna each, but this has "
                f"{segment.antennas} channels; give it alone"
            )
        yield segment
