"""Small text files, however they were saved."""

import codecs
import json
import re
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from bayesaoa.errors import InputError
from bayesaoa.formats.signatures import SNIFFED_BYTES, TEXT, format_shown

MAX_TEXT_BYTES = 256 * 2**20

_COMMENT = re.compile(r"%|//|#(?![A-Z/0]+[!?]|N/A)")  # A spreadsheet's #DIV/0! is a value.

Model = TypeVar("Model")


def read_text(path: Path, limit: int = MAX_TEXT_BYTES) -> str:
    with path.open("rb") as file:
        stored = bytearray(file.read(SNIFFED_BYTES))
        shown = format_shown(bytes(stored))
        if shown and shown is not TEXT:
            raise InputError(f"it is {shown.name}, not plain text")
        check_text_size(path.stat().st_size, limit)
        while piece := file.read(2**20):  # A pipe does not tell its size.
            stored += piece
            check_text_size(len(stored), limit)
    return decode_text(stored)


def read_sheet_text(path: Path, limit: int) -> str:
    """Excel's plain CSV is in Windows' code page, and its degree signs and labels matter here."""
    text = read_text(path, limit)
    is_legacy = "\ufffd" in text and not re.search("[^\0-\x7f\ufffd]", text)
    return path.read_text("cp1252", errors="replace") if is_legacy else text


def check_text_size(size: int, limit: int = MAX_TEXT_BYTES) -> None:
    if size > limit:
        raise InputError(f"it is too large: the limit for such text is {limit >> 20} MiB")


def decode_text(stored: bytes | bytearray) -> str:
    """UTF-8, -16 or -32. Numbers are ASCII, so a legacy code page harms only words."""
    encoding = json.detect_encoding(stored)
    text = codecs.decode(stored, encoding, errors="replace")
    return text.lstrip("\ufeff").rstrip("\x00\x1a")


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))


def parse_json(text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is not valid JSON: {error}") from None


def as_model(plain: Any, model: type[Model], what: str) -> Model:
    """Parsed JSON as a msgspec type. Numbers may have been saved as strings."""
    try:
        return msgspec.convert(plain, model, strict=False)
    except msgspec.ValidationError as error:
        raise InputError(f"it is not {what}: {error}") from None
