"""A cache of compiled code that notices an edit to any module that the code was built from.

numba's own watches only the file of the outermost function, so it keeps running the old
version of a kernel that lives in another.
"""

import hashlib
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys

_SOURCE_ROOT = Path(__file__).parents[2]
_OUR_IMPORT = re.compile(rb"^from (bayesaoa[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


class SourceCache(FunctionCache):
    """Names its files by the digest of the sources.

    A stamp inside the index would not do: numba unpickles the index before it compares stamps,
    and an old one may name types that have since moved.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._stem = f"{function.__module__.rpartition('.')[2]}.{function.__qualname__}-"
        self._digest = _digest(Path(function.__code__.co_filename))
        python = self._impl.filename_base.rpartition(".")[2]
        self._cache_file = IndexDataCacheFile(
            self.cache_path, f"{self._stem}{self._digest}.{python}", self._digest
        )

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """numba's first readies its whole compiler, which adds a quarter of a second to a start."""
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            if loaded := self._load_overload(sig, target_context):
                return loaded
        return super().load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        for path in Path(self.cache_path).glob(f"{self._stem}*.nb[ic]"):
            if self._digest not in path.name:
                with suppress(OSError):
                    path.unlink()
        super().save_overload(sig, data)


@cache
def _digest(path: Path) -> str:
    """Of this file, and of each of our modules that it imports, however indirectly."""
    source = path.read_bytes()
    digest = hashlib.sha256(source)
    for module, names in _OUR_IMPORT.findall(source):
        imported = _SOURCE_ROOT.joinpath(*module.decode().split("."))
        members = (imported / name for name in re.findall(r"\w+", names.decode()))
        for candidate in members if imported.is_dir() else [imported]:
            if (file := candidate.with_suffix(".py")).exists():
                digest.update(_digest(file).encode())
    return digest.hexdigest()[:16]
