"""Fixes from files, worked out under a progress bar and then played to the outputs."""

from collections.abc import Iterator, Sequence
from functools import cache, partial
from pathlib import Path
from typing import ClassVar

from bayesaoa.cli.terminal import showing_progress
from bayesaoa.errors import InputError
from bayesaoa.location.hunt import Hunt
from bayesaoa.location.stored import looks_in, settled
from bayesaoa.records.fix import MappedFix
from bayesaoa.runtime.block import Source
from bayesaoa.runtime.frame import Frame

_READING_SHARE = 0.8  # Of the time that a long file takes.


def stored_fixes(files: Sequence[str], hunt: Hunt) -> list[MappedFix]:
    lines = cache(lambda: sum(map(_lines_in, files)) or 1)  # Counted only if a bar is drawn.
    read, worked_out = 0, [0.0]

    def done() -> float:
        if worked_out[-1]:
            return _READING_SHARE + (1 - _READING_SHARE) * worked_out[-1]
        return _READING_SHARE * min(read / lines(), 1)

    with showing_progress(done):
        for look in looks_in(files):
            read += 1
            if look:
                hunt.add(look)
        fixes = settled(hunt, worked_out.append)
    if not fixes:
        cause = "none of its bearings can be used" if hunt.offered else "it holds no bearings"
        raise InputError(f"there is nothing to locate in {', '.join(files):.200}: {cause}")
    return fixes


def _lines_in(name: str) -> int:
    path = Path(name).expanduser()
    try:
        if not path.is_file():
            return 0
        with path.open("rb") as file:
            return sum(chunk.count(b"\n") for chunk in iter(partial(file.read, 2**20), b""))
    except OSError:
        return 0  # The reader will say why.


class PlayedFixes(Source):
    """Sends fixes that have been worked out to the sinks."""

    gives: ClassVar[str] = "fixes"

    def __init__(self, fixes: list[MappedFix]) -> None:
        self._fixes = fixes
        super().__init__(name="fixes")

    def generate(self) -> Iterator[Frame]:
        standing = [mapped.fix.transmitter for mapped in self._fixes]
        return (mapped.to_frame(standing) for mapped in self._fixes)
