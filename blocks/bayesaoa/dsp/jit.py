"""How the hot loops are compiled: cached, without the GIL, and with a notice the first time."""

import gc
import logging
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from bayesaoa.dsp.jit_cache import SourceCache

log = logging.getLogger(__name__)

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, so that they vectorise. Comparisons still see NaN and infinity, but
# np.isfinite does not: it is folded away.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
    "no_cfunc_wrapper": True,
}


def compiled(function: Function) -> Function:
    """Compile a function that Python calls."""
    return _cached(function, _nrt=True)


def compiled_kernel(function: Function) -> Function:
    """Compile a `kernel` that Python calls."""
    return _cached(function, _nrt=False)


def _cached(function: Function, **options: Any) -> Function:
    dispatcher: Any = _compile(function, **options)
    with suppress(RuntimeError):  # No folder is writable, not even the user's cache.
        dispatcher._cache = SourceCache(function)
    return cast(Function, dispatcher)


def inner(function: Function) -> Function:
    """Compile a function that only compiled code calls."""
    return _compile(function, _nrt=True, no_cpython_wrapper=True)


def kernel(function: Function) -> Function:
    """Compile an inner function that allocates no array.

    It is built without reference counts, which would cost more than the arithmetic. So only
    another kernel may take back from it an array that it was given.
    """
    return _compile(function, _nrt=False, no_cpython_wrapper=True)


def _compile(function: Function, **options: Any) -> Function:
    return cast(Function, numba.njit(**_OPTIONS, **options)(function))


class _Compiling(event.Listener):
    """Gives the notice, and rests the garbage collector, which would take a sixth of the time."""

    said = collecting = False
    depth = 0

    def on_start(self, started: event.Event) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""
        if not self.said and module.startswith("bayesaoa"):
            self.said = True
            log.warning("compiling for this processor; later runs will start at once")
        if not self.depth:
            self.collecting = gc.isenabled()
            gc.disable()
        self.depth += 1

    def on_end(self, ended: event.Event) -> None:
        self.depth -= 1
        if not self.depth and self.collecting:
            gc.enable()


event.register("numba:compile", _Compiling())
