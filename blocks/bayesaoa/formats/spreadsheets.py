"""Text in a CSV cell, kept from being run as a formula by the spreadsheet that opens it."""

import re

_FORMULA = re.compile(r"'*\s*[=+\-@]")


def as_text(cell: str) -> str:
    """On one line, and behind an apostrophe if it starts as a formula does."""
    line = " ".join(cell.replace("\0", "").splitlines())
    return f"'{line}" if _FORMULA.match(line) else line


def from_text(cell: str) -> str:
    return cell.removeprefix("'") if _FORMULA.match(cell) else cell
