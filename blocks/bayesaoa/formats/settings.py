"""A settings file: TOML whose keys are long flags, at the top or in a table for one command."""

import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from bayesaoa.errors import InputError
from bayesaoa.formats.recordings.segment import naming
from bayesaoa.formats.text import read_text

_MAX_BYTES = 2**20
_TABLE_OF_VALUES = "set"  # The one flag whose value is a table: NAME=VALUE pairs.
_KEY = re.compile(r"""\s*\[?\s*((?:["']?[\w-]+["']?\s*\.?\s*)+)([=\]])""")
_MISTAKES = {
    r"[“”‘’„]": "it has curly quotes; use straight ones",
    r'=\s*"[^"]*\\': "put a path with backslashes in single quotes",
    r"^[^=\[]*$": "write KEY = VALUE, such as scan = true",
    r"=\s*(True|False|TRUE|FALSE)\b": "write true or false in lower case",
    r"=\s*[-\d.]+([ ,]+[-\d.]+)+\s*(#|$)": "decimals take a point, and lists brackets",
    r"""=\s*[^\s"'\[{]""": 'put text, or a number with a unit, in quotes: "433.92MHz"',
}


class Setting(NamedTuple):
    table: str
    """Empty at the top of the file."""
    key: str
    """In lower case, with dashes."""
    value: Any
    line: int


def read_settings(path: Path) -> list[Setting]:
    with naming(path):
        text = read_text(path, _MAX_BYTES)
    lines = re.split(r"\r\r?\n|\r|\n", re.sub("[\xa0\u202f]", " ", text))
    numbers = _line_numbers(lines)
    settings: dict[tuple[str, str], Setting] = {}
    for names, value in _entries(_parsed(path, lines)):
        table, key = map(_spelt, ("", *names)[-2:])
        line = numbers.get(names) or numbers.get(names[:1], 1)
        if earlier := settings.get((table, key)):
            raise InputError(f"{path}, line {line}: {key} is given on line {earlier.line} too")
        if fault := _text_fault(value):
            raise InputError(f"{path}, line {line}: {fault}")
        settings[table, key] = Setting(table, key, value, line)
    return list(settings.values())


def _parsed(path: Path, lines: list[str]) -> dict[str, Any]:
    try:
        return tomllib.loads("\n".join(lines) + "\n")
    except RecursionError:
        raise InputError(f"{path}: its lists are nested too deeply") from None
    except tomllib.TOMLDecodeError as error:
        cause, _, place = str(error).partition(" (at line ")
        if not place:
            raise InputError(f"{path}: it is not TOML: {cause}") from None
        line = lines[(number := int(place.partition(",")[0])) - 1].strip()
        if "overwrite a value" in cause:
            cause = "its key is given twice"
        else:
            cause = next((v for sign, v in _MISTAKES.items() if re.search(sign, line)), cause)
        raise InputError(f"{path}, line {number}: {line!r:.60} is not TOML: {cause}") from None


def _entries(document: dict[str, Any]) -> Iterator[tuple[tuple[str, ...], Any]]:
    for name, value in document.items():
        if isinstance(value, dict) and _spelt(name) != _TABLE_OF_VALUES:
            yield from (((name, key), item) for key, item in value.items())
        else:
            yield (name,), value


def _line_numbers(lines: list[str]) -> dict[tuple[str, ...], int]:
    """Where each key and table first stands, which tomllib does not tell."""
    numbers: dict[tuple[str, ...], int] = {}
    table: tuple[str, ...] = ()
    for number, line in enumerate(lines, 1):
        if match := _KEY.match(line):
            names = tuple(re.findall(r"[\w-]+", match[1]))
            if match[2] == "=":
                names = table + names
            elif line.lstrip().startswith("["):
                table = names
            for depth in (1, 2):
                numbers.setdefault(names[:depth], number)
    return numbers


def _spelt(key: str) -> str:
    return re.sub(r"[\s_-]+", "-", key.lower()).strip("-")


def _text_fault(value: Any) -> str:
    if isinstance(value, list | dict):
        items = value.values() if isinstance(value, dict) else value
        return next(filter(None, map(_text_fault, items)), "")
    if isinstance(value, str) and "\ufffd" in value:
        return "it has a letter in an old encoding; save the file as UTF-8"
    if isinstance(value, str) and re.search(r"[\0-\x1f]", value):
        return "a backslash made a control character; put the text in single quotes"
    return ""
