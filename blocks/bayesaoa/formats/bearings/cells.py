"""Numbers, angles, times and labels, as people and spreadsheets write them.

A cell that cannot be read raises ValueError.
"""

import re
import time
from collections.abc import Iterable
from datetime import date, datetime, timedelta

from dateutil import parser

from bayesaoa.formats.results import station
from bayesaoa.formats.results.table import EARLIEST_UNIX_TIME

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(([.,' ])\d{3})(\2\d{3})*(?=$|(?!\2)[.,]\d*$)")
_PLAIN_SIGNS = str.maketrans(
    dict.fromkeys("−–", "-")
    | dict.fromkeys("\xa0\u202f", " ")
    | dict.fromkeys("′’‘´`", "'")
    | dict.fromkeys("″”“", '"')
    | dict.fromkeys("º˚⁰¡ø", "°")  # The last two are its bytes from a Mac and from DOS.
)
_PART = r"(\d+(?:\.\d*)?)"
_SEXAGESIMAL = re.compile(
    rf"""([+-]?)\ ?{_PART}
    (?:\ ?(?:[°od*:\ ]|deg(?:rees?)?)\ ?
        (?:{_PART}(?:\ ?(?:[':m\ ]|min)\ ?
            (?:{_PART}\ ?(?:"|''|s|sec)?)?
        )?)?
    )?""",
    re.VERBOSE,
)
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_MOST_MILLISECONDS = 1e13  # The year 2286.


def has_decimal_commas(lengths: Iterable[str], angles: Iterable[str]) -> bool | None:
    """None if the cells do not tell, or disagree. No angle has thousands, so any mark tells."""
    marks = {mark for cell in angles for mark in re.findall("[.,]", cell)}
    for cell in lengths:
        if not is_either(cell) and (own := re.findall("[.,]", cell)):
            marks.add(own[-1] if own.count(own[-1]) == 1 else ".,".replace(own[-1], ""))
    return marks == {","} if len(marks) == 1 else None


def is_either(cell: str) -> bool:
    """Whether its mark could be a decimal one or for thousands, as in 1,234."""
    return bool(_EITHER.fullmatch(cell.translate(_PLAIN_SIGNS)))


def number_in(cell: str, decimal_comma: bool) -> float:
    """`decimal_comma` decides only what the cell itself does not."""
    text = cell.translate(_PLAIN_SIGNS).removeprefix("'")
    is_decimal = is_either(text) and ("," in text) == decimal_comma
    if not is_decimal and (grouped := _GROUPED.match(text)):
        text = grouped[0].replace(grouped[2], "") + text[grouped.end() :]
    if not _NUMBER.fullmatch(text := text.replace(",", ".")):
        raise ValueError(f"{cell!r:.40} is not a number")
    return float(text)


def degrees_in(cell: str, hemispheres: str = "", unmarked_sign: int = 1) -> float:
    """48.125, 48°07.5'N or N 48 07 30. `hemispheres` is the positive one and the negative."""
    text = cell.translate(_PLAIN_SIGNS).removeprefix("'").replace(",", ".")
    sign = 0
    for letter, side in zip(hemispheres, (1, -1), strict=False):
        # After minutes marked m, a small s means seconds.
        letters = letter if letter == "S" and "m" in text else letter + letter.lower()
        if (bare := text.strip(letters)) != text:
            text, sign = bare.strip(), side
            break
    if _NUMBER.fullmatch(text):
        size = abs(float(text))
    elif match := _SEXAGESIMAL.fullmatch(text):
        parts = [part for part in match.groups()[1:] if part]
        if "." in "".join(parts[:-1]) or any(float(part) >= 60 for part in parts[1:]):
            raise ValueError
        size = sum(float(part) / 60**n for n, part in enumerate(parts))
    else:
        raise ValueError
    if text.startswith("-") and sign > 0:
        raise ValueError
    return -size if text.startswith("-") else size * (sign or unmarked_sign)


def label_in(cell: str) -> str:
    """Without what keeps a spreadsheet from taking 007 for a number."""
    return guarded[1] if (guarded := re.fullmatch('="(.*)"', cell)) else station.from_cell(cell)


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text.replace(",", ".")))


def seconds_in(text: str, day_first: bool = False) -> float:
    """Unix time. With no zone it is local, and with no date it is today's. Seconds stay seconds."""
    if is_number(text):
        seconds = float(text.replace(",", "."))
        if abs(seconds) > _MOST_MILLISECONDS:
            raise ValueError
        return seconds / 1e3 if seconds > 100 * EARLIEST_UNIX_TIME else seconds
    text = re.sub(r"(?<=\d )(\d\d?)\.(\d\d)$", r"\1:\2", text)
    text = re.sub(r"(UTC|GMT) ?(?=[+-]\d)", "", text)  # dateutil takes UTC+2 to be behind UTC.
    try:
        return datetime.fromisoformat(text).timestamp()
    except ValueError:
        if not re.search(r"\d[:h]\d|\d ?[ap]m|\d{4}|\d([/.-])\w+\1\d", text, re.IGNORECASE):
            raise  # dateutil would make a date of almost anything.
    day_first = day_first and not re.match(r"\d{4}", text)
    today = datetime.combine(date.today(), datetime.min.time())
    try:
        return parser.parse(text, default=today, dayfirst=day_first, tzinfos=_offset).timestamp()
    except OverflowError:
        raise ValueError from None


def _offset(zone: str | None, offset: int | None) -> int | None:
    if offset is None and zone and zone not in time.tzname:
        raise ValueError  # Names such as CST and IST stand for several zones.
    return offset


def moment_in(day: str, clock: str) -> str:
    """A date and a time as one text. A spreadsheet may have turned either into days."""
    if re.fullmatch(r"\d{5}([.,]\d+)?", day):
        day = _after_epoch(day).isoformat(" ")
    day = re.sub(r"^((?:19|20)\d\d)(\d\d)(\d\d)$", r"\1-\2-\3", day)
    if not (day and clock) or re.search(r"\d([/-])\w+\1\d|\d\.\d{4}\b.*:", clock):
        return clock or day
    if re.fullmatch(r"0[.,]\d{3,}|0[.,]\d", clock):
        clock = _after_epoch(clock).time().isoformat()
    elif re.fullmatch(r"\d{3,4}", clock):
        clock = f"{clock[:-2]}:{clock[-2:]}"
    return f"{re.sub('[ T]00?:00(:00)?$', '', day)} {clock}"


def may_be_days(cell: str) -> bool:
    """Whether it could be a spreadsheet's count of days, for a year from 2009 to 2064."""
    return bool(re.fullmatch(r"[45]\d{4}([.,]\d+)?", cell))


def may_be_clock(cell: str) -> bool:
    """Whether it could be a time of day, as 1430 and 9.15 could."""
    return bool(re.fullmatch(r"([01]\d|2[0-3]|\d(?=[.,]))[.,]?[0-5]\d", cell))


def _after_epoch(days: str) -> datetime:
    return _SPREADSHEET_EPOCH + timedelta(seconds=round(86400 * float(days.replace(",", "."))))


def is_day_first(cells: Iterable[str]) -> bool | None:
    """Of dates such as 01/02/2024. None if they could be either; with dots, the day is first."""
    dates = [m for cell in cells if (m := re.match(r"(\d\d?)([/.-])(\d\d?)\2\d\d", cell))]
    if any(int(match[1]) > 12 or match[2] == "." for match in dates):
        return True
    is_either = all(int(m[3]) <= 12 for m in dates) and any(int(m[1]) != int(m[3]) for m in dates)
    return None if is_either else False
