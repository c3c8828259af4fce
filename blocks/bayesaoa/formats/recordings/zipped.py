"""Members of a zip archive, read side by side."""

import zipfile
from contextlib import ExitStack
from pathlib import Path
from typing import IO


def open_member(path: Path, name: str, files: ExitStack) -> IO[bytes]:
    """A member with a handle of its own, which `files` closes.

    In early Python 3.12 and 3.13, a seek goes astray if members share their archive's handle.
    """
    archive = files.enter_context(zipfile.ZipFile(path))
    return files.enter_context(archive.open(name))
