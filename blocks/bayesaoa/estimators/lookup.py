"""Finds a method's class by name: among ours, the user's own, and other packages'."""

import functools
import pkgutil
import sys
from importlib.metadata import entry_points
from typing import TypeVar

from bayesaoa.errors import InputError

Base = TypeVar("Base")

ENTRY_POINT_GROUP = "bayesaoa.estimators"

# Named and not imported, so that a program loads only the method it uses.
_OURS = {
    "bayesaoa-es": "bayes:BayesAoAES",
    "bayesaoa": "bayes:BayesAoA",
    "brute-force": "searches:BruteForce",
    "random-search": "searches:RandomSearch",
    "pso": "searches:ParticleSwarm",
    "alternating-projection": "iterative:AlternatingProjection",
    "em": "iterative:Em",
    "sage": "iterative:Sage",
    "bartlett": "classical:Bartlett",
    "mvdr": "classical:Mvdr",
    "music": "classical:Music",
    "root-music": "classical:RootMusic",
    "esprit": "classical:Esprit",
    "coarray-music": "coarray:CoarrayMusic",
    "srp-phat": "srp_phat:SrpPhat",
    "nomp": "sparse:Nomp",
    "iaa": "sparse:Iaa",
}


def method_names(base: type) -> list[str]:
    others = {*_installed(tuple(sys.path)), *_defined(base)}
    return [*_OURS, *sorted(others - _OURS.keys())]


def method_class(base: type[Base], method: str) -> type[Base]:
    """Looks among ours, then the subclasses of `base` that set `method`, then the entry points."""
    if method in _OURS:
        return _load(base, method, f"{__package__}.methods.{_OURS[method]}")
    if defined := _defined(base).get(method):
        return defined
    for entry in entry_points(group=ENTRY_POINT_GROUP, name=method):
        return _load(base, method, f"{entry.module}:{entry.attr}")
    raise InputError(f"no method {method!r}; there are {', '.join(method_names(base))}")


@functools.lru_cache(1)  # The view asks several times a second.
def _installed(search_path: tuple[str, ...]) -> set[str]:
    return entry_points(group=ENTRY_POINT_GROUP).names


def _defined(parent: type[Base]) -> dict[str, type[Base]]:
    """A later definition wins, as when a notebook's cell is run again."""
    found = {}
    for child in parent.__subclasses__():
        if method := vars(child).get("method"):
            found[method] = child
        found |= _defined(child)
    return found


def _load(base: type[Base], method: str, path: str) -> type[Base]:
    try:
        loaded = pkgutil.resolve_name(path)
    except (ImportError, AttributeError) as error:
        raise InputError(f"method {method!r} cannot be loaded from {path}: {error}") from error
    if not (isinstance(loaded, type) and issubclass(loaded, base)):
        raise InputError(f"method {method!r}: {path} is not a subclass of bayesaoa.Estimator")
    return loaded
