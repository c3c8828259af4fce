"""Small text files, however they were saved."""

import codecs
import json
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from bayesaoa.errors import InputError

MAX_TEXT_BYTES = 256 * 2**20

Model = TypeVar("Model")


def read_text(path: Path) -> str:
    check_text_size(path.stat().st_size)
    return decode_text(path.read_bytes())


def check_text_size(size: int) -> None:
    if size > MAX_TEXT_BYTES:
        raise InputError(f"it has {size} bytes of text; the limit is {MAX_TEXT_BYTES}")


def decode_text(stored: bytes) -> str:
    """UTF-8, -16 or -32. What we read is ASCII, so a legacy code page harms only remarks."""
    encoding = json.detect_encoding(stored)
    text = codecs.decode(stored, encoding, errors="replace")
    return text.lstrip("\ufeff").rstrip("\x00\x1a")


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
