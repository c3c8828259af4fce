"""Reads stored results straight into the view. A graph would take many minutes over a night's."""

import logging
import signal
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import closing
from itertools import islice
from pathlib import Path

from bayesaoa.cli.lasting_view import wait_for_interrupt
from bayesaoa.errors import InputError
from bayesaoa.formats.log.stored import as_result, is_log, read_log_by_runs
from bayesaoa.formats.results import bulk
from bayesaoa.formats.results.marks import Batch, Result, batch_of
from bayesaoa.sinks.summary import counted, tally
from bayesaoa.sinks.view.block import sound_of
from bayesaoa.sinks.view.console import ADDRESS, Console
from bayesaoa.sinks.view.intake import result_of
from bayesaoa.sinks.view.tiles import Tiles
from bayesaoa.sources.results import first_place, in_playing_order, read_estimates, reading

log = logging.getLogger(__name__)

_BATCH = 4096


def show_in_view(names: Sequence[str], address: str | None, clips: str | None) -> None:
    """The page is served while they load, and then until Ctrl-C."""
    began, paths, sound = time.monotonic(), in_playing_order(names), sound_of((), clips)
    if not any(list(map(first_place, paths))):  # Most faults show here, before the page is served.
        raise InputError(f"there are no estimates in {', '.join(names):.200}")
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))  # To end the readers.
    with closing(Console(address or ADDRESS, None, Tiles(None, None))) as console:
        console.is_stored, console.sound = True, sound
        console.title = paths[0].name + (f" and {len(paths) - 1} more" if paths[1:] else "")
        edited: set[Path] = set()
        while path := _load(console, paths, edited):
            log.info("%s is not just as it was written, so it is read slowly", path)
            edited.add(path)
            console.forget()
        console.has_ended = True
        text = tally(console.timeline.statuses, time.monotonic() - began)
        if senders := sum(name.is_in_band for name in console.timeline.senders.names):
            text += f"; {counted(senders, 'transmitter')}"
        log.info("%s", text)
        wait_for_interrupt(console.url)


def _load(console: Console, paths: Sequence[Path], edited: set[Path]) -> Path | None:
    """Stops at a file that turns out not to be fit for reading in bulk, and gives it."""
    total, done = sum(path.stat().st_size for path in paths), 0
    for path in paths:
        try:
            for batch, size in _batches(path, may_be_bulk=path not in edited):
                console.timeline.add(batch)
                done += size
                console.loaded = done / total if size else None
        except bulk.NotAsWritten:
            return path
    return None


def _batches(path: Path, may_be_bulk: bool) -> Iterator[tuple[Batch, int]]:
    """Each with the bytes that it stands for, or 0 if that is not known."""
    with reading(path):
        if is_log(path):
            yield from _gathered(map(as_result, read_log_by_runs(path)))
            return
        if may_be_bulk and path.stat().st_size > bulk.PIECE_BYTES:
            yield from bulk.read_marks(path)
            return
    yield from _gathered(map(result_of, read_estimates(path)))


def _gathered(results: Iterator[Result]) -> Iterator[tuple[Batch, int]]:
    while some := list(islice(results, _BATCH)):
        yield batch_of(some), 0
