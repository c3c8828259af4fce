"""Numbers, angles and times, as people and spreadsheets write them. Each raises ValueError."""

import re
from collections.abc import Iterable
from datetime import date, datetime, timedelta

from dateutil import parser

from bayesaoa.formats.results.table import EARLIEST_UNIX_TIME

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' ]\d{3})+(?!\d)")
_PART = r"(\d+(?:[.,]\d*)?)"
_SEXAGESIMAL = re.compile(
    rf"""([+-]?){_PART}(?:\s*(?:°|o|d|deg|:|\s)\s*(?:{_PART}\s*(?:['′’:m]|\s)?\s*(?:{_PART}\s*(?:"|''|′′|”|s)?)?)?)?"""
)
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)


def has_decimal_commas(cells: Iterable[str]) -> bool:
    """By the last mark of each number. 1,234 and 1.234 do not tell, and 1.234.567 does."""
    votes = 0
    for cell in cells:
        if marks := re.findall(r"[.,]\d+", cell):
            last = marks[-1]
            is_group = len(marks) > 1 and marks[0][0] == last[0]
            if len(marks) > 1 or not _GROUPED.fullmatch(cell):
                votes += 1 if (last[0] == ",") != is_group else -1
    return votes > 0


def number_in(cell: str, decimal_comma: bool) -> float:
    text = cell.replace("−", "-").replace("’", "'")
    group = "." if decimal_comma else ","
    if grouped := _GROUPED.match(text):
        text = re.sub(f"[{group}' ]", "", grouped[0]) + text[grouped.end() :]
    if not _NUMBER.fullmatch(text := text.replace(",", ".")):
        raise ValueError
    return float(text)


def degrees_in(cell: str, hemispheres: str = "") -> float:
    """48.125, 48°07.5'N or N 48 07 30. `hemispheres` is the positive one and the negative."""
    text, sign = cell.replace("−", "-"), 1
    if _NUMBER.fullmatch(plain := text.replace(",", ".")):  # No angle has thousands.
        return float(plain)
    for letter, side in zip(hemispheres, (1, -1), strict=False):
        # After minutes marked m, a small s means seconds.
        letters = letter if letter == "S" and "m" in text else letter + letter.lower()
        if (bare := text.strip(letters)) != text:
            text, sign = bare.strip(), side
            break
    if not (match := _SEXAGESIMAL.fullmatch(text)):
        raise ValueError
    degrees, minutes, seconds = (float(n.replace(",", ".")) for n in match.groups("0")[1:])
    if max(minutes, seconds) >= 60:
        raise ValueError
    return (-1 if match[1] == "-" else sign) * (degrees + minutes / 60 + seconds / 3600)


def seconds_in(text: str, day_first: bool = False) -> float:
    """Unix time. With no zone it is local, and with no date it is today's. Seconds stay seconds."""
    if _NUMBER.fullmatch(plain := text.replace(",", ".")):
        seconds = float(plain)
        return seconds / 1e3 if seconds > 100 * EARLIEST_UNIX_TIME else seconds
    try:
        return datetime.fromisoformat(text).timestamp()
    except ValueError:
        is_year_first = bool(re.match(r"\d{4}\D", text))
    try:
        today = datetime.combine(date.today(), datetime.min.time())
        return parser.parse(text, today, dayfirst=day_first and not is_year_first).timestamp()
    except OverflowError:
        raise ValueError from None


def date_in(cell: str) -> str:
    """A spreadsheet may have turned a date into its count of days."""
    if not re.fullmatch(r"\d{5}([.,]\d+)?", cell):
        return cell
    moment = _SPREADSHEET_EPOCH + timedelta(seconds=round(86400 * float(cell.replace(",", "."))))
    return moment.isoformat(" ").removesuffix(" 00:00:00")


def is_day_first(cells: Iterable[str]) -> bool | None:
    """Of dates such as 01/02/2024. None if they could be either; with dots, the day is first."""
    dates = [m for cell in cells if (m := re.match(r"(\d\d?)([/.-])(\d\d?)\2\d\d", cell))]
    if any(int(match[1]) > 12 or match[2] == "." for match in dates):
        return True
    is_either = all(int(m[3]) <= 12 for m in dates) and any(int(m[1]) != int(m[3]) for m in dates)
    return None if is_either else False
