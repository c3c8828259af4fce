"""Groups of flags, and the types of flags whose values click does not know."""

import dataclasses
import functools
import itertools
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import click

from bayesaoa.errors import InputError
from bayesaoa.formats.rotation import Rotation, parse_size
from bayesaoa.formats.units import parse_hertz
from bayesaoa.runtime.parameters import Text

Command = Callable[..., None]

OVERWRITE_OPTION = click.option(
    "--overwrite", is_flag=True, help="Replace output files that exist."
)
VIEW_ADDRESS_OPTION = click.option(
    "--view-address",
    metavar="[HOST:]PORT",
    help="Where the view listens; implies --view.  [default: 127.0.0.1:8050]",
)


def option_group(
    argument: str,
    kind: type,
    options: Sequence[Callable[[Command], Command]],
    shared: Sequence[str] = (),
) -> Callable[[Command], Command]:
    """A decorator that adds the options to a command, which gets them as one dataclass.

    The `shared` fields take the values of the command's own flags, if it has them.
    """

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def grouped(**values: Any) -> None:
            own = (field.name for field in dataclasses.fields(kind) if field.name not in shared)
            members = {name: values.pop(name) for name in own} | {n: values.get(n) for n in shared}
            command(**{argument: kind(**members)}, **values)

        for option in reversed(options):
            option(grouped)
        return grouped

    return decorate


def section(title: str) -> Callable[[Command], Command]:
    """Heads the options that follow it, up to the next section, in a `Sectioned` command's help."""

    def decorate(command: Command) -> Command:
        for parameter in vars(command).get("__click_params__", ()):
            vars(parameter).setdefault("section", title)
        return command

    return decorate


class Sectioned(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (row := parameter.get_help_record(ctx)):
                sections.setdefault(getattr(parameter, "section", "Options"), []).append(row)
        for title, rows in sections.items():
            with formatter.section(title):
                formatter.write_dl(rows, col_max=24)


def check_distinct(files: Mapping[str, str | None]) -> None:
    """`files` are the outputs, by their flags."""
    paths = {flag: Path(name).resolve() for flag, name in files.items() if name}
    for one, other in itertools.combinations(paths, 2):
        if paths[one] == paths[other]:
            raise click.UsageError(f"{one} and {other} name the same file")


class _Parsed(click.ParamType):
    def __init__(self, name: str, parse: Callable[[str], Any]) -> None:
        self.name, self.parse = name, parse

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return self.parse(value) if isinstance(value, str) else value
        except InputError as error:
            raise InputError(f"{param.opts[0] if param else self.name}: {error}") from None


def _count_or_auto(text: str) -> int | str:
    if text.lower() == "auto":
        return "auto"
    if not text.isdecimal() or not int(text):
        raise InputError(f"expected a whole number from 1, or auto, not {text!r}")
    return int(text)


def _channels(text: str) -> list[int]:
    words = re.split(r"[,\s]+", text.strip())
    if not all(word.isdecimal() for word in words):
        raise InputError(f"expected channel numbers such as 0,2,1,3, not {text!r}")
    return [int(word) for word in words]


def _setting(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"expected NAME=VALUE, not {text!r}")
    return name.strip().replace("-", "_"), Text(value)


def _rotation(text: str) -> str:
    Rotation.parse(text)  # The sinks take the text. Checked here, a settings file's line is named.
    return text


def _size(text: str) -> str:
    parse_size(text)
    return text


HERTZ = _Parsed("hz", parse_hertz)
COUNT_OR_AUTO = _Parsed("n|auto", _count_or_auto)
CHANNELS = _Parsed("list", _channels)
ROTATION = _Parsed("when", _rotation)
SIZE = _Parsed("size", _size)
SETTING = _Parsed("name=value", _setting)
