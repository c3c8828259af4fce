"""Finds a recording's format, and reads it as segments."""

import importlib
from collections.abc import Generator, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from bayesaoa.errors import InputError
from bayesaoa.formats.recordings.alignment import side_by_side
from bayesaoa.formats.recordings.segment import Hints, Segment, naming, numeric_order
from bayesaoa.formats.signatures import TEXT, format_of

# Each value names the module whose read(path, hints) serves; only that one is imported.
_BY_EXTENSION = {
    ".npy": "npy",
    ".npz": "npy",
    ".mat": "matlab",
    ".h5": "hdf5",
    ".hdf5": "hdf5",
    ".wav": "wav",
    ".flac": "sound",
    ".sigmf": "sigmf",
    ".sigmf-meta": "sigmf",
    ".sigmf-data": "sigmf",
    ".sigmf-collection": "sigmf",
}
_MATRICES = ("npy", "matlab", "hdf5", "text")
_TAKEN_BY = {
    "dtype": ("raw", "sigmf", *_MATRICES),
    "antenna_axis": ("raw", *_MATRICES),
    "variable": ("sigmf", *_MATRICES),
}


class _File(NamedTuple):
    path: Path
    reader: str


def read_recording(paths: Sequence[Path], hints: Hints) -> Generator[Segment, None, None]:
    """The segments of one file, of one file for each antenna, or of a series of files."""
    files = _distinct([file for path in paths for file in _files_at(path)])
    readers = {file.reader for file in files}
    for name, takers in _TAKEN_BY.items():
        if getattr(hints, name) is not None and readers.isdisjoint(takers):
            hints.say(f"it describes itself, so --{name.replace('_', '-')} is not used")
    if readers == {"iqf"}:
        segments = _reader("iqf").read_series([file.path for file in _by_number(files)])
    elif "iqf" in readers:
        raise InputError(".iqf files hold every antenna, and cannot be mixed with other files")
    elif len(files) == 1:
        segments = _read(files[0], hints)
    elif readers == {"sigmf"} and _reader("sigmf").are_parts_of_one_run([f.path for f in files]):
        segments = (segment for file in _by_number(files) for segment in _read(file, hints))
    else:
        # A shell's wildcard puts ch10 before ch2.
        if files == sorted(files, key=lambda file: str(file.path)):
            given, files = files, sorted(files, key=lambda file: numeric_order(str(file.path)))
            if files != given:
                hints.say("the files are put in the order of the numbers in their names")
        channels = [_one_antenna(file, hints) for file in files]
        segments = side_by_side(channels, f"the set of {len(files)} files", hints)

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


def files_behind(path: Path) -> list[Path]:
    """Every file that reading this path may open, as far as that can be told."""
    found = [path]
    with suppress(InputError):
        for file in _files_at(path):
            found += _parts_of(file)
    return found


def is_sigmf(path: Path) -> bool:
    with suppress(InputError):
        return any(file.reader == "sigmf" for file in _files_at(path))
    return False


def _parts_of(file: _File) -> list[Path]:
    if file.reader == "sigmf":
        with naming(file.path):
            return [file.path, *_reader("sigmf").files_of(file.path)]
    return [file.path, Path(f"{file.path}.hdr")] if file.reader == "gnuradio_meta" else [file.path]


def _files_at(path: Path) -> list[_File]:
    """A path may also be a folder, or a SigMF pair's name without an extension."""
    with naming(path):
        if not path.exists() and (meta := Path(f"{path}.sigmf-meta")).exists():
            return [_File(meta, "sigmf")]
        if path.is_dir():
            frames = sorted(path.glob("[!.]*.[iI][qQ][fF]"))
            return [_File(frame, "iqf") for frame in frames] or [_File(path, "sigmf")]
        reader = _reader_of(path)
        if reader == "gnuradio_meta" and path.suffix == ".hdr":
            return [_File(path.with_suffix(""), reader)]
        return [_File(path, reader)]


def _reader_of(path: Path) -> str:
    suffix, size = path.suffix.lower(), path.stat().st_size
    if not path.is_file():
        raise InputError("it is not a regular file; pipe a stream in, with - as the input")
    if not size and suffix != ".iqf":  # A series may well end with an empty file.
        raise InputError("the file is empty")
    if path.stem.lower().endswith(".sigmf") and suffix in (".gz", ".xz", ".bz2", ".zip"):
        return "sigmf"
    shown = format_of(path)
    if shown and shown is not TEXT:
        if shown.reader:
            return shown.reader
        raise InputError(f"it is {shown.name}, {shown.advice}")
    if suffix in _BY_EXTENSION and not (shown and suffix == ".mat"):  # MATLAB's save -ascii.
        return _BY_EXTENSION[suffix]
    if shown or suffix == ".iqf":
        return "text" if shown else "iqf"
    if path.with_suffix(".sigmf-meta").is_file() and _reader("sigmf").is_dataset(path):
        return "sigmf"
    header = Path(f"{path}.hdr")
    shown = format_of(header) if header.is_file() else None
    return "gnuradio_meta" if shown and shown.reader == "gnuradio_meta" else "raw"


def _distinct(files: list[_File]) -> list[_File]:
    """One name for each recording, since a wildcard gives all of its files."""
    if len(files) == 1:
        return files
    parts = {file: frozenset(part.resolve() for part in _parts_of(file)) for file in files}
    if len(parts) < len(files):
        twice = next(file for n, file in enumerate(files) if file in files[:n])
        if twice.reader != "gnuradio_meta":  # Its .hdr stands for it too.
            raise InputError(f"{twice.path} is given twice")
    taken: set[Path] = set()
    kept = set()
    for file in sorted(parts, key=lambda file: -len(parts[file])):
        if not parts[file] <= taken:
            kept.add(file)
            taken |= parts[file]
    return [file for file in parts if file in kept]


def _by_number(files: list[_File]) -> list[_File]:
    """Each folder's in numeric order, and the folders as given."""
    folders = {folder: n for n, folder in enumerate(dict.fromkeys(f.path.parent for f in files))}
    return sorted(files, key=lambda f: (folders[f.path.parent], numeric_order(f.path.name)))


def _reader(name: str) -> ModuleType:
    return importlib.import_module(f"{__package__}.{name}")


def _read(file: _File, hints: Hints) -> Iterator[Segment]:
    def named(segment: Segment) -> Segment:
        return replace(segment, read=naming(file.path)(segment.read))

    with naming(file.path):
        segments = _reader(file.reader).read(file.path, hints)
        yield from (named(segment) for segment in segments if segment.length > 0)


def _one_antenna(file: _File, hints: Hints) -> Iterator[Segment]:
    for segment in _read(file, replace(hints, antennas=1)):
        if segment.antennas != 1:
            raise InputError(
                f"{file.path}: several files are read as one antenna each, but this has "
                f"{segment.antennas} channels; give it alone"
            )
        yield segment
