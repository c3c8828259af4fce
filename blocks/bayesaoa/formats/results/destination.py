"""Where a result is to be written, checked before the work that makes it."""

import os
from pathlib import Path

from bayesaoa.errors import InputError


def writable(name: str, overwrite: bool) -> Path:
    """The path, if writing there can work and would lose nothing unasked."""
    path = Path(name).expanduser()
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    if not overwrite and path.is_file() and path.stat().st_size:
        raise InputError(f"{path} exists: choose another name, or give --overwrite")
    if not path.exists() and not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
        raise InputError(f"cannot write {path}: its folder is missing or read-only")
    return path
