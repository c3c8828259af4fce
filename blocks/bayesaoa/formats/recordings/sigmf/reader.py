"""Finds the recordings that a path stands for, and joins them."""

import itertools
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path, PurePosixPath

from bayesaoa.errors import BayesAoAWarning, InputError
from bayesaoa.formats.recordings import raw
from bayesaoa.formats.recordings.segment import Hints, Segment, side_by_side
from bayesaoa.formats.recordings.sigmf.captures import Recording
from bayesaoa.formats.recordings.sigmf.metadata import Point, Stream, parse_collection, part_name
from bayesaoa.formats.recordings.sigmf.stores import Folder, Store, Tar, Zip, unpacking

_META = ".sigmf-meta"


def read(path: Path, hints: Hints) -> Iterator[Segment]:
    suffix = path.suffix.lower()
    if suffix == ".sigmf" or path.stem.lower().endswith(".sigmf"):
        with unpacking(), (Zip if suffix == ".zip" else Tar)(path) as archive:
            for segment in _archive(archive, hints):
                yield replace(segment, read=unpacking()(segment.read))
        return
    with Folder(path.parent) as folder:
        if suffix == ".sigmf-collection":
            yield from _collection(folder, path.name, hints)
        elif hints.dtype and not folder.find(path.stem + _META):
            yield from raw.read(path, hints)
        else:
            yield from _run(folder, path.stem, hints)


def _run(store: Store, name: str, hints: Hints) -> Iterator[Segment]:
    """A recording, and the parts in which our own recorder continued it."""
    first = Recording(store, name)
    yield from first.segments(hints)
    for part in itertools.count(2):
        if not (first.about.run and store.find(part_name(name, part) + _META)):
            return
        following = Recording(store, part_name(name, part))
        if following.about.run != first.about.run:
            return
        yield from following.segments(hints)


def _collection(store: Store, name: str, hints: Hints) -> Iterator[Segment]:
    collection = parse_collection(store.text(name))
    names = [s.name if isinstance(s, Stream) else s[0] for s in collection.streams]
    recordings = [Recording(store, name.removesuffix(_META)) for name in names]
    return _array(recordings, collection.positions, hints, name)


def _archive(store: Store, hints: Hints) -> Iterator[Segment]:
    visible = [name for name in store.names if not PurePosixPath(name).name.startswith("._")]
    names = [name[: -len(_META)] for name in visible if name.lower().endswith(_META)]
    collections = [name for name in visible if name.lower().endswith(".sigmf-collection")]
    if hints.variable:
        return _run(store, hints.variable, hints)
    if collections:
        return _collection(store, collections[0], hints)
    if not names:
        raise InputError(f"the archive holds no {_META} file, or is cut short before it")
    if len(names) == 1:
        return _run(store, names[0], hints)

    recordings = [Recording(store, name) for name in names]
    if len({recording.about.first_element for recording in recordings} - {None}) < len(names):
        listed = f"{', '.join(PurePosixPath(name).name for name in names):.200}"
        if any(recording.about.channels > 1 for recording in recordings):
            raise InputError(f"it holds the recordings {listed}; pick one with --variable")
        message = f"{store.path} has no collection; its antennas are taken to be {listed}"
        warnings.warn(message, BayesAoAWarning, stacklevel=2)
    return _array(recordings, None, hints, store.path)


def _array(
    recordings: list[Recording], positions: list[Point] | None, hints: Hints, name: object
) -> Iterator[Segment]:
    """Recordings side by side: by their channel indices if they have them, else as listed."""
    if not recordings:
        raise InputError("the collection lists no streams")
    if len({recording.about.first_element for recording in recordings} - {None}) == len(recordings):
        recordings.sort(key=lambda recording: recording.about.first_element or 0)
    else:
        firsts = itertools.accumulate((r.about.channels for r in recordings), initial=0)
        for recording, first in zip(recordings, firsts, strict=False):
            recording.about.first_element = first
    return side_by_side([recording.segments(hints, positions) for recording in recordings], name)
