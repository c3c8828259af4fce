"""Gathers a class's `param` declarations, and makes its signature and help from them."""

import inspect
import textwrap
import typing
from typing import Any, ClassVar, dataclass_transform

from bayesaoa.runtime.parameters import Parameter, param

HELP_HEADING = "\n\nParameters:\n"

_Argument = inspect.Parameter


@dataclass_transform(kw_only_default=True, eq_default=False, field_specifiers=(param,))
class Declared:
    parameters: ClassVar[dict[str, Parameter]] = {}

    def __init_subclass__(cls) -> None:
        inherited = (getattr(base, "parameters", {}) for base in reversed(cls.__bases__))
        cls.parameters = {name: p for base in inherited for name, p in base.items()}
        for name, declared in vars(cls).items():
            if isinstance(declared, Parameter):
                declared.name = name
                declared.type = typing.get_type_hints(cls).get(name, Any)
                cls.parameters[name] = declared
        _sign(cls)
        cls.__doc__ = inspect.cleandoc(cls.__doc__ or "") + HELP_HEADING + _help(cls)

    def __init__(self, *args: Any, **values: Any) -> None:
        self._initialise(args, values)

    def _initialise(self, args: tuple[Any, ...], values: dict[str, Any]) -> None:
        raise NotImplementedError


def _in_reading_order(cls: type[Declared]) -> list[Parameter]:
    """Those given by position, then the class's own, then each base's."""
    positional = [name for name, p in cls.parameters.items() if not p.kw_only]
    by_class = [name for kind in cls.__mro__ for name in vars(kind) if name in cls.parameters]
    return [cls.parameters[name] for name in dict.fromkeys(positional + by_class)]


def _help(cls: type[Declared]) -> str:
    return "\n".join(
        textwrap.fill(f"{p.name}: {p.meaning}", 92, initial_indent="  ", subsequent_indent="    ")
        for p in _in_reading_order(cls)
    )


def _sign(cls: type[Declared]) -> None:
    """Give the class an `__init__` whose signature has its parameters in place of `**values`."""
    written = getattr(cls.__init__, "written", cls.__init__)
    arguments = inspect.signature(written).parameters.values()
    named = {a.name: a for a in arguments if a.kind not in (a.VAR_POSITIONAL, a.VAR_KEYWORD)}
    if not any(argument.kind is argument.VAR_KEYWORD for argument in arguments):
        return
    by_position = any(argument.kind is argument.VAR_POSITIONAL for argument in arguments)
    declared = [
        _Argument(
            p.name,
            _Argument.POSITIONAL_OR_KEYWORD
            if by_position and not p.kw_only
            else _Argument.KEYWORD_ONLY,
            default=_Argument.empty if p.required else p.default,
            annotation=p.type,
        )
        for p in _in_reading_order(cls)
        if p.name not in named
    ]
    # Not validated, since a block may declare a required positional after an optional one.
    signature = inspect.Signature(
        sorted([*named.values(), *declared], key=lambda argument: argument.kind),
        __validate_parameters__=False,
    )
    own = vars(cls).get("__init__")

    def __init__(self: Any, /, *args: Any, **values: Any) -> None:
        (own.__get__(self) if own else super(cls, self).__init__)(*args, **values)

    vars(__init__).update(__signature__=signature, written=written)
    cls.__init__ = __init__  # type: ignore[method-assign, assignment]
