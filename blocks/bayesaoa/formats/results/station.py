"""A station's name, and how it stays that name in a spreadsheet."""

import re

from bayesaoa.errors import InputError

# What a spreadsheet or pandas would take for a formula, a number, a date, a truth or a blank.
_NOT_TEXT = re.compile(
    r"""'*\s*(
        [=+\-@\#].*
        | (?=.*\d) (?:[\d\s.,:/%$€£()+\-] | (?<=\d)[ET] | [AP]M
                    | (?:jan|feb|ma[ry]|apr|ju[nl]|aug|sep|oct|nov|dec)[a-z]*+)++
        | true|false|n/?a|nan|null|none|inf
    )""",
    re.IGNORECASE | re.VERBOSE,
)


def check_name(name: str) -> None:
    if not (name.strip() and name.isprintable()):
        raise InputError(f"a station's name is one line of text, not {name!r:.60}")


def as_cell(name: str) -> str:
    """On one line, and behind an apostrophe if it could be taken for anything but text."""
    line = " ".join(name.replace("\0", "").splitlines())
    return f"'{line}" if _NOT_TEXT.fullmatch(line) else line


def from_cell(cell: str) -> str:
    return cell.removeprefix("'") if _NOT_TEXT.fullmatch(cell) else cell
