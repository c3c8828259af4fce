"""Where compiled code is kept, and whether it may be loaded.

numba's cache watches only the file of the outermost function, and loads a damaged file as it
finds it. So each function has a folder named by a digest of all its sources, and each file there
has a checksum beside it.
"""

import hashlib
import logging
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from itertools import takewhile
from pathlib import Path
from typing import Any

import numba

log = logging.getLogger(__name__)

_SOURCE_ROOT = Path(__file__).parents[2]
_OUR_IMPORT = re.compile(rb"^from (bayesaoa[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_SETTINGS: Any = numba.config
_BUILDS = "*.nb[ic]"  # numba's indexes and code.


class Cache:
    """One function's share of the cache."""

    has_failed = False
    """Whether any function's code could not be kept."""

    def __init__(self, function: Callable[..., Any]) -> None:
        # The digest is taken on import: by the first call, the files may have been edited.
        self._name = Path(_folder_name(function.__module__), function.__qualname__)
        self._folder: Path | None = None

    def is_empty(self) -> bool:
        """Raises OSError if nothing could be kept."""
        return not any(_builds(root / self._name) for root in (cache_folder(), *_read_only()))

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """Functions decorated meanwhile use this folder. Raises OSError if there can be none."""
        folder = cache_folder() / self._name
        for root in _read_only():  # numba cannot load from such a folder.
            if not folder.exists():
                with suppress(OSError):
                    _copy_builds(root / self._name, folder)
        if not all(map(_is_intact, _builds(folder))):
            with suppress(FileNotFoundError):  # Another process may be doing the same.
                shutil.rmtree(folder)
        if not folder.exists():
            _clear_stale(cache_folder())
        _make_writable(folder)
        self._folder = folder
        theirs, _SETTINGS.CACHE_DIR = _SETTINGS.CACHE_DIR, str(folder)
        try:
            yield
        finally:
            _SETTINGS.CACHE_DIR = theirs

    def seal(self) -> None:
        """Write the checksums of what numba has stored."""
        try:
            for build in _builds(self._folder) if self._folder else ():
                if not _is_intact(build):
                    _checksum_file(build).write_bytes(_checksum(build))
        except FileNotFoundError:  # Another process found it unsealed, and is building its own.
            pass
        except OSError as error:
            self.give_up(error)

    def give_up(self, error: Exception) -> None:
        """Leave whatever was half written unsealed, so that the next run discards it."""
        self._folder = None
        if not Cache.has_failed:
            Cache.has_failed = True
            log.warning(
                "cannot keep compiled code (%s), so the next run will compile again: "
                "set NUMBA_CACHE_DIR to a folder that can be written",
                error,
            )


@cache
def cache_folder() -> Path:
    """The first of the possible folders that can be written. Raises OSError if none can."""
    errors: list[OSError] = []
    for root in _roots():
        try:
            _make_writable(root)
        except OSError as error:
            errors.append(error)
            continue
        if errors and _SETTINGS.CACHE_DIR:
            log.warning("cannot write in NUMBA_CACHE_DIR (%s); using %s", errors[0], root)
        return root
    raise errors[0]


def _read_only() -> list[Path]:
    """The folders that were passed over. One may hold an image's own cache."""
    return list(takewhile(lambda root: root != cache_folder(), _roots()))


def _roots() -> list[Path]:
    """Installs that share a folder each have their own part of it."""
    install = hashlib.sha256(os.fsencode(f"{_SOURCE_ROOT} {sys.prefix}")).hexdigest()[:8]
    parents = [_SETTINGS.CACHE_DIR, Path(__file__).with_name("__pycache__")]
    with suppress(RuntimeError):  # A service's user may have no home.
        named = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
        parents.append(named or Path.home() / ".cache")
    return [Path(each, f"bayesaoa-{install}").absolute() for each in parents if each]


def _make_writable(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=folder).close()


def _builds(folder: Path) -> list[Path]:
    try:
        return list(folder.rglob(_BUILDS))
    except FileNotFoundError:  # Another process has just cleared it.
        return []


def _copy_builds(source: Path, target: Path) -> None:
    """Unlike `shutil.copytree`, it leaves read-only permissions behind."""
    for build in _builds(source):
        copy = target / build.relative_to(source)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(build, copy)
        shutil.copyfile(_checksum_file(build), _checksum_file(copy))


def _checksum_file(build: Path) -> Path:
    return build.with_name(f"{build.name}.sha256")


def _checksum(build: Path) -> bytes:
    return hashlib.sha256(build.read_bytes()).hexdigest().encode()


def _is_intact(build: Path) -> bool:
    try:
        return _checksum_file(build).read_bytes() == _checksum(build)
    except OSError:
        return False


def _clear_stale(root: Path) -> None:
    for folder in root.glob("*-*"):
        if folder.name != _folder_name(folder.name.rpartition("-")[0]):
            shutil.rmtree(folder, ignore_errors=True)


@cache
def _folder_name(module: str) -> str:
    """The module, and a digest of it and of each of ours that it imports, however indirectly."""
    digest = hashlib.sha256(f"{numba.__version__} {sys.version}".encode())
    modules = [module]
    for each in modules:
        source, imported = _read(each)
        digest.update(source)
        modules.extend(name for name in imported if name not in modules)
    return f"{module}-{digest.hexdigest()[:16]}"


@cache
def _read(module: str) -> tuple[bytes, list[str]]:
    """A module's source, and the names that it imports from us, any of which may be a module."""
    try:
        source = _SOURCE_ROOT.joinpath(*module.split(".")).with_suffix(".py").read_bytes()
    except OSError:
        return b"", []
    imported: list[str] = []
    for origin, names in _OUR_IMPORT.findall(source):
        parent = origin.decode()
        is_package = _SOURCE_ROOT.joinpath(*parent.split(".")).is_dir()
        members = [f"{parent}.{name}" for name in re.findall(r"\w+", names.decode())]
        imported += members if is_package else [parent]
    return source, imported
