"""Compiling in a second process, since numba compiles one function at a time in each."""

import atexit
import os
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numba

from bayesaoa.dsp.cores import usable_cores
from bayesaoa.dsp.jit_cache import Cache
from bayesaoa.dsp.jit_state import COMPILING


class Aside:
    """Puts a function's code in the cache, while this process compiles what runs before it.

    If that fails, nothing is lost: the function is compiled here, when it is called.
    """

    def __init__(self, function: Callable[..., object], example: Callable[[], object]) -> None:
        """`example` is a module's own function, and calls `function`."""
        self._cache, self._example = Cache(function), example
        self._once = threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None

    def start(self) -> None:
        if not self._once.acquire(blocking=False):
            return
        # A frozen or embedding program would start itself again.
        is_python = Path(sys.executable or "").name.lower().startswith("python")
        if not is_python or usable_cores() < 2 or numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
            return
        with suppress(OSError):
            if self._cache.is_empty():
                module, name = self._example.__module__, self._example.__name__
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-c", f"from {module} import {name}; {name}()"],
                    env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                )
                atexit.register(self._process.kill)

    def wait(self) -> None:
        if self._process and self._process.poll() is None:
            COMPILING.set()
            self._process.wait()
            COMPILING.clear()
