"""Refuses a run that would write to a file that it reads, under any name."""

import glob
import os
import re
import stat
from collections.abc import Iterable, Iterator
from pathlib import Path

from bayesaoa.errors import InputError
from bayesaoa.formats.recordings.opening import files_behind
from bayesaoa.runtime.block import Block, Sink

_STDIN, _STDOUT = 0, 1


def protect(read: Iterable[str | None], written: Iterable[str | None]) -> None:
    """Refuse to write over what is being read, even with --overwrite. "-" is a standard stream."""
    outputs = {
        identity: name
        for name in filter(None, written)
        for file in ([_STDOUT] if name == "-" else _written_as(name))
        if (identity := _identity(file))
    }
    for name in filter(None, read if outputs else ()):
        for file in [_STDIN] if name == "-" else files_behind(Path(os.path.expanduser(name))):
            if output := outputs.get(_identity(file) or ()):
                read_as = "standard input" if name == "-" else file
                raise InputError(
                    f"{output} is an input, as {read_as}, and cannot also be written; "
                    "choose another name"
                )


def protect_graph(blocks: Iterable[Block]) -> None:
    """A sink writes its `path`. Any other block's is read, as are `array`, `route` and the like."""
    read: list[str] = []
    written: list[str] = []
    for block in blocks:
        for parameter in ("path", "array", "keys", "tiles", "route", "stored"):
            value = block.settings.get(parameter)
            names = written if parameter == "path" and isinstance(block, Sink) else read
            values = value if isinstance(value, list | tuple) else [value]
            names += (name for name in values if isinstance(name, str))
    protect(read, written)


def _written_as(name: str) -> Iterator[str]:
    """The file itself, and the SigMF pairs that a recording of this name may fill."""
    yield (path := os.path.expanduser(name))
    stem = glob.escape(re.sub(r"(?i)\.sigmf-(meta|data)$", "", path))
    for part in ("", "-part[0-9]*"):
        for kind in ("meta", "data"):
            yield from glob.glob(f"{stem}{part}.sigmf-{kind}")


def _identity(file: str | Path | int) -> tuple[int, ...] | None:
    """The same for every name of a regular file."""
    try:
        status = os.stat(file)
    except (OSError, ValueError):
        return None
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None
