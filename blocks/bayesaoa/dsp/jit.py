"""How the hot loops are compiled, with numba's documented interface alone.

With NUMBA_DISABLE_JIT=1 they all run as plain Python, and can be stepped through.

numba counts references to every array that a function names, which can cost more than the
arithmetic. It leaves the counting out of a function that makes no calls, and whose arrays are
last used at the same point on every path. So hot kernels have their helpers `inlined`, read a
tuple's numbers before they branch, and let a loop run zero times where they might return early.
"""

import dataclasses
import functools
import gc
import logging
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast, dataclass_transform

import numba
import numpy as np
from numba.core import event
from numba.experimental import structref
from numba.extending import register_jitable

from bayesaoa.dsp.jit_cache import Cache
from bayesaoa.dsp.jit_state import COMPILING

log = logging.getLogger(__name__)

Function = TypeVar("Function", bound=Callable[..., Any])
Class = TypeVar("Class", bound=type)

# Sums may be reordered, so that they vectorise. Comparisons still see NaN and infinity.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
}
_STARTING = threading.Lock()


def compiled(function: Function, signature: tuple[Any, ...] | None = None) -> Function:
    """Compile a function that only Python calls, on first use. It is cached, and frees the GIL.

    With a `signature` of numba types, one build serves all arguments that convert to them.
    """
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        # Compiled code overflows and divides by zero in silence.
        return np.errstate(all="ignore")(function)
    cache = Cache(function)
    dispatcher: Any = None
    builds = 0

    @functools.wraps(function)
    def call(*arguments: Any, **named: Any) -> Any:
        nonlocal dispatcher, builds
        if dispatcher is None:
            with _STARTING:
                dispatcher = dispatcher or _dispatcher(function, signature, cache)
        try:
            result = dispatcher(*arguments, **named)
        except OSError as error:  # numba could not store a build, but it still has it.
            cache.give_up(error)
            result = dispatcher(*arguments, **named)
        if builds != _Compiling.builds:
            builds = _Compiling.builds
            cache.seal()
        return result

    return cast(Function, call)


def kernel(function: Function) -> Function:
    """Compile a function that only compiled code calls. Called from Python, it runs as Python."""
    return register_jitable(**_OPTIONS)(function)


def inlined(function: Function) -> Function:
    """A small `kernel` that leaves no call behind, so that its caller need not count references."""
    return register_jitable(forceinline=True, **_OPTIONS)(function)


def merged(function: Function) -> Function:
    """A `kernel` that is compiled as a part of its caller.

    numba optimises each function together with all that it calls, so a leaf is built again at
    every level above it. This saves a level, for a function with one caller and large callees.
    """
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


@dataclass_transform()
def workspace(fields: Class) -> Class:
    """A dataclass that kernels make, and pass among themselves by reference.

    A named tuple is passed as seven words or more for each array, which is slow to compile.
    """
    kind = structref.register(type(f"{fields.__name__}Type", (numba.types.StructRef,), {}))
    structref.define_constructor(fields, kind, list(fields.__annotations__))
    return cast(Class, dataclasses.dataclass(fields))


def _dispatcher(function: Callable[..., Any], signature: Any, cache: Cache) -> Any:
    try:
        with cache.in_use():
            return numba.njit(signature, cache=True, **_OPTIONS)(function)
    except (OSError, RuntimeError) as error:  # numba raises the second if there is no source file.
        cache.give_up(error)
        return numba.njit(signature, **_OPTIONS)(function)


class _Compiling(event.Listener):
    """Gives the notice, and rests the garbage collector, which would take a sixth of the time."""

    said = collecting = False
    depth = 0
    builds = 0
    """How many have ended in this process."""

    def on_start(self, started: event.Event) -> None:
        if not _is_ours(started):
            return
        if not self.said:
            self.said = True
            log.warning("compiling for this processor; later runs will start at once")
        if not self.depth:
            self.collecting = gc.isenabled()
            gc.disable()
        self.depth += 1
        COMPILING.set()

    def on_end(self, ended: event.Event) -> None:
        if not _is_ours(ended):
            return
        self.depth -= 1
        _Compiling.builds += 1
        if not self.depth:
            COMPILING.clear()
            if self.collecting:
                gc.enable()


def _is_ours(compiling: event.Event) -> bool:
    return (compiling.data["dispatcher"].py_func.__module__ or "").startswith("bayesaoa.")


event.register("numba:compile", _Compiling())
