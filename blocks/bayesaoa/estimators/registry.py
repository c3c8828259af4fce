"""Estimators by name."""

from typing import Any

from bayesaoa.estimators.base import Estimator
from bayesaoa.estimators.lookup import method_class, method_names


def make_estimator(method: str, **parameters: Any) -> Estimator:
    """The estimator of this name, such as `make_estimator("music", sources=2)`."""
    return estimator_class(method)(**parameters)


def estimator_names() -> list[str]:
    """Every name that `make_estimator` knows, ours first."""
    return method_names(Estimator)


def estimator_class(method: str) -> type[Estimator]:
    return method_class(Estimator, method)
