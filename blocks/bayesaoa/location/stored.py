"""Fixes from bearings that are all at hand."""

import os
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence

from bayesaoa.errors import BayesAoAWarning, InputError
from bayesaoa.formats.bearings.files import read_looks
from bayesaoa.formats.bearings.look import Look
from bayesaoa.formats.bearings.results import look_of
from bayesaoa.formats.results.stored import distinct_paths
from bayesaoa.location.hunt import Hunt
from bayesaoa.location.screening import Span
from bayesaoa.records.estimate import Estimate
from bayesaoa.records.fix import Fix, MappedFix

Input = str | os.PathLike[str] | Iterable[Estimate]


def locate(
    *inputs: Input,
    skip_stations: Iterable[str] = (),
    skip_times: Iterable[Span] = (),
    memory: float | None = None,
) -> list[Fix]:
    """A fix for each transmitter, the best supported first.

    An input is a file of results, a KrakenSDR log, a table of bearings, or estimates that have a
    position and a heading. `skip_times` holds (start, end) pairs, as seconds or as dates and times.
    With `memory`, a look fades in that many seconds.
    """
    stations = [skip_stations] if isinstance(skip_stations, str) else skip_stations
    hunt = Hunt(stations, skip_times, memory)
    for look in filter(None, looks_in(inputs)):
        hunt.add(look)
    return [mapped.fix for mapped in settled(hunt)]


def looks_in(inputs: Sequence[Input]) -> Iterator[Look | None]:
    """One for each estimate or row. A station with no name is called after its file."""
    if not inputs:
        raise InputError("there is nothing to locate: give files, or estimates")
    paths = distinct_paths(each for each in inputs if isinstance(each, str | os.PathLike))
    stems = Counter(path.stem for path in paths)
    for path in paths:
        yield from read_looks(path, path.stem if stems[path.stem] == 1 else str(path))
    streams = (each for each in inputs if not isinstance(each, str | os.PathLike))
    for number, estimates in enumerate(streams, 1):
        for estimate in estimates if isinstance(estimates, Iterable) else [estimates]:
            if not isinstance(estimate, Estimate):
                raise InputError(
                    f"locate takes paths and lists of Estimate, and was given {estimate!r:.60} "
                    "in a list; for a list of paths, write locate(*paths)"
                )
            yield look_of(estimate.to_dict(), f"station {number}")


def settled(hunt: Hunt, report: Callable[[float], None] = lambda share: None) -> list[MappedFix]:
    """All the fixes, once there are no more looks. `report` hears what share is done."""
    for share in hunt.catch_up():
        report(share)
    for lack in sorted(hunt.screen.unmatched):
        warnings.warn(f"{lack} to skip", BayesAoAWarning, stacklevel=1)
    return hunt.fixes()
