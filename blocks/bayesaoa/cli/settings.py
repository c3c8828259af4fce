"""`--config`: a settings file gives a command's flags their defaults."""

import difflib
import logging
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from bayesaoa.errors import InputError

if TYPE_CHECKING:
    from bayesaoa.formats.settings import Setting

log = logging.getLogger(__name__)

Commands = Callable[[], Iterator[click.Command]]

_NOT_SETTINGS = {"--config", "--help"}
_SWITCHES = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def offer_config(command: click.Command, family: str, all_commands: Commands) -> None:
    """Add the flag to a command and those under it. `family` names their table in the file."""
    if any("--config" in parameter.opts for parameter in command.params):
        return

    def load(context: click.Context, _: click.Parameter, name: str | None) -> None:
        if name is not None:
            context.default_map = _Settings(name, family, all_commands).defaults(context)

    command.params.append(
        click.Option(
            ["--config"],
            metavar="FILE",
            is_eager=True,
            expose_value=False,
            callback=load,
            help="Take flags from a TOML file. Those given here win.",
        )
    )
    for below in _below(command):
        offer_config(below, family, all_commands)


class _Settings:
    """A key at the top serves every command that has its flag; one in a table, that command."""

    def __init__(self, name: str, family: str, all_commands: Commands) -> None:
        from bayesaoa.formats.settings import read_settings  # It brings NumPy, and slows --help.

        self._path, self._family, self._all_commands = Path(name).expanduser(), family, all_commands
        self._settings = read_settings(self._path)

    def defaults(self, context: click.Context) -> dict[str, Any]:
        self._check_keys(_flags(context.command))
        return self._defaults_of(context.command, context)

    def _check_keys(self, own: dict[str, click.Option]) -> None:
        if not (others := [s for s in self._settings if not self._applies(s, own)]):
            return
        flags = {c.name: _flags(c) for c in self._all_commands()}  # Slow: it imports them all.
        of_any_command = {key for known in flags.values() for key in known}
        for setting in others:
            if setting.table and setting.table not in flags:
                advice = _nearest(setting.table, list(map(str, flags)), "[{}]")
                raise self._fault(setting, f"there is no command [{setting.table}]; {advice}")
            known = flags[setting.table] if setting.table else of_any_command
            if setting.key not in known:
                advice = _nearest(
                    setting.key, list(known if setting.table else own or known), "--{}"
                )
                raise self._fault(setting, f"there is no flag {setting.key!r:.40}; {advice}")
        if unused := [s.key for s in others if not s.table and s.key not in flags[self._family]]:
            log.info("%s: %s does not use %s", self._path, self._family, ", ".join(unused))

    def _applies(self, setting: "Setting", flags: dict[str, click.Option]) -> bool:
        return setting.table in ("", self._family) and setting.key in flags

    def _defaults_of(self, command: click.Command, context: click.Context) -> dict[str, Any]:
        if below := _below(command):
            return {str(each.name): self._defaults_of(each, context) for each in below}
        flags, defaults = _flags(command), {}
        for setting in sorted(self._settings, key=lambda setting: bool(setting.table)):
            if self._applies(setting, flags):
                option = flags[setting.key]
                try:
                    defaults[str(option.name)] = value = _as_typed(option, setting.value)
                    option.type_cast_value(context, value)
                except (InputError, click.BadParameter) as error:
                    cause = str(error).removeprefix(f"--{setting.key}: ")
                    raise self._fault(setting, f"{setting.key}: {cause}") from None
        return defaults

    def _fault(self, setting: "Setting", cause: str) -> InputError:
        return InputError(f"{self._path}, line {setting.line}: {cause}")


def _below(command: click.Command) -> list[click.Command]:
    return list(command.commands.values()) if isinstance(command, click.Group) else []


def _flags(command: click.Command) -> dict[str, click.Option]:
    """The long flags of a command and those under it, without their dashes."""
    return {
        flag.removeprefix("--"): option
        for each in (command, *_below(command))
        for option in each.params
        if isinstance(option, click.Option)
        for flag in option.opts
        if flag.startswith("--") and flag not in _NOT_SETTINGS
    }


def _nearest(word: str, known: list[str], form: str) -> str:
    return "the nearest is " + form.format(*difflib.get_close_matches(word, known, 1, cutoff=0))


def _as_typed(option: click.Option, value: Any) -> Any:
    """The value as it would come from the command line, so that one parser serves for both."""
    if option.is_flag:
        if (switch := _SWITCHES.get(str(value).lower())) is None:
            raise InputError(f"it is true or false, not {value!r:.40}")
        return switch
    if not option.multiple:
        return _words(option, value)
    if isinstance(value, dict):
        value = [f"{name}={_word(item)}" for name, item in value.items()]
    is_one = not isinstance(value, list) or (option.nargs > 1 and not _has_lists(value))
    return [_words(option, item) for item in ([value] if is_one else value)]


def _has_lists(items: list[Any]) -> bool:
    return not items or isinstance(items[0], list)


def _words(option: click.Option, value: Any) -> str | list[str]:
    if isinstance(value, bool | dict):
        raise InputError(f"it needs a value, as --{option.opts[0].lstrip('-')} does")
    if option.nargs == 1:
        return _word(value)
    words = value if isinstance(value, list) else str(value).replace(", ", " ").split()
    if len(words) != option.nargs:
        raise InputError(f"it is a list of {option.nargs} values, {option.metavar}")
    return list(map(_word, words))


def _word(value: Any) -> str:
    if isinstance(value, list):
        return ",".join(map(_word, value))
    return str(value).lower() if isinstance(value, bool) else str(value)
