"""Where an output goes: checked before the work that makes it, and replaced only when whole."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from bayesaoa.errors import InputError


def writable(name: str, overwrite: bool, *, can_append: bool = False) -> Path:
    """The path, if writing there can work and would lose nothing unasked."""
    path = Path(name).expanduser()
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    if not overwrite and path.is_file() and path.stat().st_size:
        flags = "--append or --overwrite" if can_append else "--overwrite"
        raise InputError(f"{path} exists: choose another name, or give {flags}")
    if path.exists() and not os.access(path, os.W_OK):
        raise InputError(f"cannot write {path}: it is read-only")
    if not path.exists() and not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
        raise InputError(f"cannot write {path}: its folder is missing or read-only")
    return path


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failure to write into one line. A reader that has left is no failure."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None


def write_whole(path: Path, content: bytes) -> None:
    """A failure or a kill leaves any earlier file as it was."""
    with writing(path):
        if path.exists() and not path.is_file():  # A pipe or a device.
            path.write_bytes(content)
            return
        target = path.resolve()
        unfinished = target.with_name(f".{target.name}.{os.getpid()}")
        try:
            unfinished.write_bytes(content)
            with suppress(OSError):
                shutil.copymode(target, unfinished)
            unfinished.replace(target)
        finally:
            unfinished.unlink(missing_ok=True)


def replace_tail(file: IO[bytes], old: bytes, new: bytes | memoryview) -> None:
    """Either all of `new` is written, or, if the disk fills, the file is put back as it was."""
    start = file.seek(-len(old), os.SEEK_END)
    rest = memoryview(new)
    try:
        while rest:
            rest = rest[file.write(rest) :]
    except OSError:
        file.truncate(start + len(old))
        file.seek(start)
        file.write(old)
        raise
