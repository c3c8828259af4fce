"""An estimator by its name, or from a file of Python.

Only the command line takes a file. A running graph's control socket and page take names alone.
"""

import inspect
import sys
import traceback
from collections.abc import Callable
from functools import cache
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path

import cloudpickle

from bayesaoa.errors import InputError
from bayesaoa.estimators.base import Estimator
from bayesaoa.estimators.registry import estimator_class


def method_named(text: str) -> Callable[..., Estimator]:
    """A file that defines several is given as FILE.py@CLASS."""
    name, at, wanted = text.rpartition(".py@")
    if not (at or text.endswith(".py")):
        return estimator_class(text)
    path = Path(f"{name}.py" if at else text).expanduser()
    kinds = _defined_in(path.resolve())
    if at:
        chosen = [kind for kind in kinds if wanted in (kind.__name__, kind.method)]
    else:
        chosen = [kind for kind in kinds if not set(kind.__subclasses__()) & set(kinds)]
    if not kinds:
        raise InputError(f"{path} defines no subclass of bayesaoa.Estimator")
    if len(chosen) != 1:
        names = ", ".join(kind.__name__ for kind in kinds)
        raise InputError(f"{path} defines {names}: choose one, as in {path}@{kinds[-1].__name__}")
    return chosen[0]


@cache
def _defined_in(path: Path) -> list[type[Estimator]]:
    if not path.is_file():
        raise InputError(f"cannot read {path}: there is no such file")
    spec = spec_from_file_location(f"bayesaoa_method_{len(sys.modules)}", path)
    assert spec
    assert spec.loader
    module = sys.modules[spec.name] = module_from_spec(spec)
    sys.path.append(str(path.parent))  # For the modules that it keeps beside it.
    try:
        spec.loader.exec_module(module)
    except Exception as error:
        lines = [
            f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == str(path)
        ]
        where = f", at line {lines[-1]}" if lines else ""
        raise InputError(f"{path} failed{where}: {type(error).__name__}: {error}") from error
    cloudpickle.register_pickle_by_value(module)  # Other processes could not import it.
    classes = (kind for _, kind in inspect.getmembers(module, inspect.isclass))
    kinds = [k for k in classes if issubclass(k, Estimator) and k.__module__ == spec.name]
    for kind in kinds:
        kind.method = vars(kind).get("method") or (path.stem if len(kinds) == 1 else kind.__name__)
    return kinds
