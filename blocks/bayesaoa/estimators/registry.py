"""Estimators by name: ours, other packages', and the user's own."""

import pkgutil
from importlib.metadata import entry_points
from typing import Any

from bayesaoa.errors import InputError
from bayesaoa.estimators.base import Estimator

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
    "nomp": "sparse:Nomp",
    "iaa": "sparse:Iaa",
}


def make_estimator(method: str, **parameters: Any) -> Estimator:
    """The estimator of this name, such as `make_estimator("music", sources=2)`."""
    return estimator_class(method)(**parameters)


def estimator_names() -> list[str]:
    """Every name that `make_estimator` knows, ours first."""
    others = {*entry_points(group=ENTRY_POINT_GROUP).names, *_defined(Estimator)}
    return [*_OURS, *sorted(others - _OURS.keys())]


def estimator_class(method: str) -> type[Estimator]:
    """Looks among ours, then the subclasses that set `method`, then the entry points."""
    if method in _OURS:
        return _load(method, f"{__package__}.{_OURS[method]}")
    if defined := _defined(Estimator).get(method):
        return defined
    for entry in entry_points(group=ENTRY_POINT_GROUP, name=method):
        return _load(method, f"{entry.module}:{entry.attr}")
    raise InputError(f"no method {method!r}; there are {', '.join(estimator_names())}")


def _defined(parent: type[Estimator]) -> dict[str, type[Estimator]]:
    """A later definition wins, as when a notebook's cell is run again."""
    found = {}
    for child in parent.__subclasses__():
        if vars(child).get("method"):
            found[child.method] = child
        found |= _defined(child)
    return found


def _load(method: str, path: str) -> type[Estimator]:
    try:
        loaded = pkgutil.resolve_name(path)
    except (ImportError, AttributeError) as error:
        raise InputError(f"method {method!r} cannot be loaded from {path}: {error}") from error
    if not (isinstance(loaded, type) and issubclass(loaded, Estimator)):
        raise InputError(f"method {method!r}: {path} is not a subclass of bayesaoa.Estimator")
    return loaded
