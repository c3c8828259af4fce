"""Finds the recordings that a path stands for, and joins them."""

import itertools
import posixpath
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from bayesaoa.errors import BayesAoAWarning, InputError
from bayesaoa.formats.recordings import raw
from bayesaoa.formats.recordings.alignment import side_by_side
from bayesaoa.formats.recordings.archives import unpacking
from bayesaoa.formats.recordings.segment import Hints, Segment, numeric_order
from bayesaoa.formats.recordings.sigmf.captures import Recording
from bayesaoa.formats.recordings.sigmf.metadata import (
    COLLECTION,
    DATA,
    META,
    Point,
    Stream,
    parse_collection,
    part_name,
    part_number,
)
from bayesaoa.formats.recordings.sigmf.stores import Folder, Store, Tar, Zip
from bayesaoa.formats.signatures import TEXT, ZIP, format_of

_LATER_PART = re.compile(r"-part\d+\.[^.]*$")


def read(path: Path, hints: Hints) -> Iterator[Segment]:
    with unpacking(), _store(path) as store:
        if store.path == path:
            segments = _everything(store, hints)
        elif path.suffix.lower() == COLLECTION:
            segments = _collection(store, path.name, hints)
        elif hints.dtype and not store.find(path.stem + META):
            segments = raw.read(path, hints)
        else:
            segments = _in_turn(_parts(_named(store, path)), hints)
        for segment in segments:
            yield replace(segment, read=unpacking()(segment.read))


def is_dataset(path: Path) -> bool:
    """Whether the metadata of the same stem describes this very file."""
    with Folder(path.parent) as folder, suppress(InputError, OSError):
        return path.samefile(path.parent / Recording(folder, path.stem + META).dataset)
    return False


def are_parts_of_one_run(paths: list[Path]) -> bool:
    recordings = []
    with suppress(InputError, OSError):
        for path in paths:
            with Folder(path.parent) as folder:
                recordings.append(Recording(folder, _metadata_name(path)))
        # Copies of one part, as when its channels are split by hand, are no series.
        return _share_a_run(recordings) and any(_LATER_PART.search(path.name) for path in paths)
    return False


def _share_a_run(recordings: list[Recording]) -> bool:
    runs = {recording.about.run for recording in recordings}
    return len(runs) == 1 and None not in runs


def files_of(path: Path) -> list[Path]:
    """The metadata and datasets behind a path, whichever recording is then picked."""
    with _store(path) as store:
        if not isinstance(store, Folder):
            return []
        if store.path == path:
            names = store.ending(META) + store.ending(COLLECTION)
        elif path.suffix.lower() == COLLECTION:
            names = _streams(store, path.name)[0]
        else:
            names = [_metadata_name(path)]
        for name in list(names):
            with suppress(InputError):
                for recording in _parts(Recording(store, name)):
                    names += [recording.name, recording.dataset]
        return [store.path / found for name in names if (found := store.find(name))]


def _store(path: Path) -> Store:
    """A folder or an archive is its own store, and another file's is its folder."""
    if path.is_dir():
        return Folder(path)
    shown = format_of(path)
    if shown is ZIP:
        return Zip(path)
    return (
        Tar(path) if shown not in (None, TEXT) or path.suffix == ".sigmf" else Folder(path.parent)
    )


def _metadata_name(path: Path) -> str:
    return path.name if path.suffix.lower() == META else path.stem + META


def _named(store: Store, path: Path) -> Recording:
    recording = Recording(store, _metadata_name(path))
    if path.suffix.lower() == DATA and recording.about.dataset:
        if not is_dataset(path):
            raise InputError(f"{recording.name} describes {recording.dataset:.100}, not this file")
    elif path.suffix.lower() == DATA:
        recording.dataset = path.name
    return recording


def _parts(first: Recording) -> Iterator[Recording]:
    """A recording, and what is left of the parts in which our own recorder continued it."""
    yield first
    name = first.name[: -len(META)]
    later = first.store.starting(f"{name}-part") if first.about.run else []
    numbers = (part_number(name, file[: -len(META)]) for file in later if file.endswith(META))
    for number in sorted(filter(None, numbers)):
        following = _later_part(first.store, part_name(name, number) + META)
        if following and following.about.run == first.about.run:
            yield following


def _later_part(store: Store, name: str) -> Recording | None:
    """None, with a warning, for one that is damaged: it must not cost the others."""
    try:
        part = Recording(store, name)
        if part.about.run and not store.find(part.dataset):
            raise InputError("its samples are missing")
    except InputError as error:
        warnings.warn(f"{name} is left out: {error}", BayesAoAWarning, stacklevel=1)
        return None
    return part


def _in_turn(parts: Iterable[Recording], hints: Hints) -> Iterator[Segment]:
    before = None
    for recording in parts:
        yield from recording.segments(hints)
        if before:  # Or a night's parts would use up the files that may be open.
            before.close()
        before = recording


def _streams(store: Store, name: str) -> tuple[list[str], list[Point] | None]:
    """The metadata files of a collection, beside it or in any subfolder; and its positions."""
    collection = parse_collection(store.text(name))
    names = []
    for stream in collection.streams:
        stem = (stream.name if isinstance(stream, Stream) else stream[0]).replace("\\", "/")
        wanted = stem.removesuffix(META) + META
        found = store.find(posixpath.join(posixpath.dirname(name), wanted))
        names.append(found or _only(store.ending(META), wanted) or wanted)
    return names, collection.positions


def _only(names: list[str], wanted: str) -> str | None:
    """The one name that ends in this path or, failing any, in its file's name."""
    for end in (wanted, posixpath.basename(wanted)):
        found = [name for name in names if f"/{name}".lower().endswith(f"/{end}".lower())]
        if len(found) > 1:
            raise InputError(f"{wanted:.100} could be any of {', '.join(found):.200}")
        if found:
            return found[0]
    return None


def _collection(store: Store, name: str, hints: Hints) -> Iterator[Segment]:
    names, positions = _streams(store, name)
    if len(set(names)) < len(names):
        raise InputError("the collection lists a recording twice")
    return _array([Recording(store, name) for name in names], positions, hints, name)


def _everything(store: Store, hints: Hints) -> Iterator[Segment]:
    """What a folder or an archive holds."""
    collections, names = store.ending(COLLECTION), store.ending(META)
    if hints.variable:
        if collection := _only(collections, hints.variable + COLLECTION):
            return _collection(store, collection, hints)
        name = _only(names, hints.variable + META) or hints.variable + META
        return _in_turn(_parts(Recording(store, name)), hints)
    if len(collections) > 1:
        raise InputError(
            f"it holds the collections {_listed(collections)}; pick one with --variable"
        )
    if collections:
        return _collection(store, collections[0], hints)
    if not names:
        raise InputError(
            "it is a folder with no .iqf or SigMF files; name the recording's files"
            if isinstance(store, Folder)
            else f"the archive holds no {META} file, or is cut short before it; unpack it"
        )
    if parts := _parts_of_one_run(store, names):
        return _in_turn(parts, hints)
    recordings = [Recording(store, name) for name in names]
    continued = {part.name for first in recordings for part in list(_parts(first))[1:]}
    recordings = [recording for recording in recordings if recording.name not in continued]
    if len(recordings) == 1:
        return _in_turn(_parts(recordings[0]), hints)
    if not _are_numbered(recordings):
        listed = _listed([recording.name for recording in recordings])
        if any(recording.about.channels > 1 for recording in recordings):
            raise InputError(f"it holds the recordings {listed}; pick one with --variable")
        message = f"{store.path} has no collection; its antennas are taken to be {listed}"
        warnings.warn(message, BayesAoAWarning, stacklevel=2)
    return _array(recordings, None, hints, store.path)


def _parts_of_one_run(store: Store, names: list[str]) -> list[Recording]:
    """In order, if that is all that the names are. The first parts may have been cleared away."""
    if not any(map(_LATER_PART.search, names)):
        return []
    found = (
        _later_part(store, name) if _LATER_PART.search(name) else Recording(store, name)
        for name in sorted(names, key=lambda name: numeric_order(name[: -len(META)]))
    )
    parts = list(filter(None, found))
    return parts if _share_a_run(parts) else []


def _listed(names: list[str]) -> str:
    folder = posixpath.commonpath([posixpath.dirname(name.lstrip("/")) for name in names])
    stems = (re.sub(r"\.[^.]*$", "", name).removeprefix(folder).lstrip("/") for name in names)
    return f"{', '.join(stems):.200}"


def _are_numbered(recordings: list[Recording]) -> bool:
    return len({each.about.first_element for each in recordings} - {None}) == len(recordings)


def _array(
    recordings: list[Recording], positions: list[Point] | None, hints: Hints, name: object
) -> Iterator[Segment]:
    """Recordings side by side: by their channel indices if they have them, else as listed."""
    if not recordings:
        raise InputError("the collection lists no streams")
    if not _are_numbered(recordings):
        firsts = itertools.accumulate((r.about.channels for r in recordings), initial=0)
        for recording, first in zip(recordings, firsts, strict=False):
            recording.about.first_element = first
    return side_by_side([each.segments(hints, positions) for each in recordings], name, hints)
