"""A table of bearings, as a person typed it or a spreadsheet saved it.

A row that cannot be read is named and left out. Whatever had to be assumed is named too.
"""

import math
import re
import warnings
from collections.abc import Callable, Iterator

from bayesaoa.errors import BayesAoAWarning, InputError
from bayesaoa.formats.bearings import cells
from bayesaoa.formats.bearings.look import Look
from bayesaoa.formats.bearings.sheets import Row, Sheet, sheets_in
from bayesaoa.formats.declination import declination_deg
from bayesaoa.formats.results.table import is_unix_time
from bayesaoa.formats.units import parse_hertz

_MOST_NAMED = 5
_HIGHEST_BARE_MHZ = 1e5  # Nobody takes bearings below 100 kHz, or above 100 GHz.
_LENGTHS = ("east", "north", "up")
_ANGLES = ("latitude", "longitude", "bearing", "std", "elevation")


def read_table(text: str, name: str) -> list[Look]:
    """`name` is the station's, where a row has none."""
    looks: list[Look] = []
    remarks: list[str] = []
    faults, doubtful = [], []
    for sheet in sheets_in(text):
        reader, count = _Reader(sheet, name), len(looks)
        for row in sheet.rows:
            try:
                looks.append(reader.look(row))
            except InputError as error:
                faults.append(f"line {row.line} {error}")
            else:
                if doubt := reader.doubt(row):
                    doubtful.append(f"line {row.line} {doubt}")
        remarks += reader.remarks(looks[count:]) if looks[count:] else ()
    if not looks:
        raise InputError(
            f"none of its rows can be used: {_listed(faults)}" if faults else "it has no rows"
        )
    if doubtful:
        remarks.append(f"these rows are used, but check them: {_listed(doubtful)}")
    if faults:
        remarks.append(f"these rows are not used: {_listed(faults)}")
    for remark in remarks:
        warnings.warn(f"{name}: {remark}", BayesAoAWarning, stacklevel=1)
    return looks


def _listed(faults: list[str]) -> str:
    more = f"; and {len(faults) - _MOST_NAMED} more" if len(faults) > _MOST_NAMED else ""
    return "; ".join(faults[:_MOST_NAMED]) + more


class _Reader:
    """Knows what only the whole table tells: its decimal mark, and the order of its dates."""

    def __init__(self, sheet: Sheet, name: str) -> None:
        self._sheet, self._columns, self._name = sheet, sheet.columns, name
        self._rows = [row for row in sheet.rows if not row.fault]
        self._filled = {name for row in self._rows for name in row.cells}
        self._in_metres = "east" in self._columns
        self._is_raised = self._filled >= {"up", "elevation"}
        self._shown_comma = cells.has_decimal_commas(self._cells(*_LENGTHS), self._cells(*_ANGLES))
        is_usual_comma = sheet.separator == ";"
        self._decimal_comma = is_usual_comma if self._shown_comma is None else self._shown_comma
        self._counts_days = (
            self._filled & {"date", "time"} == {"time"}
            and not self._scale_of_time()
            and all(map(cells.may_be_days, self._cells("time")))
        )
        self._day_first = cells.is_day_first(map(self._moment, self._rows))
        if self._columns["bearing"].is_magnetic and self._in_metres:
            raise InputError("magnetic bearings need latitudes and longitudes, for the declination")

    def look(self, row: Row) -> Look:
        if row.fault:
            raise InputError(row.fault)
        if self._in_metres:
            x, y = (self._value(row, name, self._metres) for name in ("east", "north"))
        else:
            y, x = self._coordinate(row, "latitude", "NS"), self._coordinate(row, "longitude", "EW")
        bearing = self._value(row, "bearing", _bearing, most=360)
        time = self._time(row)
        if self._columns["bearing"].is_magnetic and abs(y) <= 90:
            bearing += declination_deg(y, x, time if is_unix_time(time) else None)
        std = [self._value(row, "std", _std, most=180)] if "std" in row.cells else []
        elevations = []
        if self._is_raised and "elevation" in row.cells:
            elevations.append(self._value(row, "elevation", cells.degrees_in, most=90))
        has_height = elevations or (self._is_raised and "up" in row.cells)
        has_frequency, label = "frequency" in row.cells, row.cells.get("transmitter")
        return Look(
            station=cells.label_in(row.cells["station"]) if "station" in row.cells else self._name,
            origin=f"line {row.line} of {self._name}",
            x=x,
            y=y,
            in_metres=self._in_metres,
            up_m=self._value(row, "up", self._metres) if has_height else 0.0,
            angles_deg=[-bearing],
            std_deg=std,
            elevations_deg=elevations,
            elevation_std_deg=[  # The same angle on the sphere, where bearings crowd at the poles.
                each * math.cos(math.radians(up)) for each in std for up in elevations
            ],
            time=time,
            frequency=self._value(row, "frequency", self._hertz) if has_frequency else None,
            transmitter=label and cells.label_in(label),
        )

    def doubt(self, row: Row) -> str:
        """Of a row that could be read."""
        if row.doubt:
            return row.doubt
        if "transmitter" in self._filled - row.cells.keys():
            return "has no transmitter, so it is not crossed with rows that have one"
        if self._lacks_date(row):
            return "has no date, so its time is not used"
        for name in _LENGTHS if self._shown_comma is None else ():
            cell = row.cells.get(name, "")
            if cells.is_either(cell) and ("," in cell or self._decimal_comma):
                return f"has {cell!r} for its {name}, which is read as {self._metres(cell):g}"
        return ""

    def remarks(self, looks: list[Look]) -> Iterator[str]:
        """On the table as a whole."""
        if unused := self._sheet.unused_headings():
            yield f"these columns are not used: {', '.join(f'{each!r:.40}' for each in unused)}"
        for name, column in self._columns.items():
            if column.unknown:
                words = " ".join(sorted(column.unknown))
                yield f"{words!r:.40} in the heading of its {name} is not understood"
        if "elevation" in self._filled and not self._is_raised:
            yield "`elevation` is not used, since no column `up` gives the heights"
        if self._counts_days:
            yield "its times are read as a spreadsheet's days; for seconds, head them `time (s)`"
        bare = [text for text in map(self._moment, self._rows) if cells.is_number(text)]
        if bare and all(map(cells.may_be_clock, bare)) and not self._scale_of_time():
            yield f"times such as {bare[0]} are read as seconds; write a time of day as 14:30"
        if self._day_first is None:
            yield (
                "its dates could be day or month first, so its times are not used; "
                "write them as 2024-02-01"
            )
        if self._in_metres and not self._columns["east"].scale and _look_like_degrees(looks):
            yield (
                "its places are read as metres, but look like degrees; if they are, "
                "head them `longitude` and `latitude`"
            )
        spellings: dict[str | float, str] = {}
        for label in dict.fromkeys(look.transmitter for look in looks if look.transmitter):
            plain = float(label.replace(",", ".")) if cells.is_number(label) else label.casefold()
            if (other := spellings.setdefault(plain, label)) != label:
                yield f"{other!r:.40} and {label!r:.40} are taken for different transmitters"

    def _cells(self, *names: str) -> Iterator[str]:
        return (row.cells[name] for row in self._rows for name in names if name in row.cells)

    def _value(
        self, row: Row, name: str, read: Callable[[str], float], most: float = 1e15
    ) -> float:
        if name not in row.cells:
            raise InputError(f"has no {name}")
        try:
            value = read(row.cells[name]) * (self._columns[name].scale or 1)
        except ValueError:
            value = math.nan
        if not abs(value) <= most:
            beyond = f", which is beyond {most:g}" if abs(value) > most else ""
            raise InputError(f"has {row.cells[name]!r:.40} for its {name}{beyond}")
        return value

    def _coordinate(self, row: Row, name: str, hemispheres: str) -> float:
        sign = -1 if self._columns[name].counts_south_or_west else 1
        return self._value(row, name, lambda cell: cells.degrees_in(cell, hemispheres, sign))

    def _metres(self, cell: str) -> float:
        return cells.number_in(cell.removesuffix("m").strip(), self._decimal_comma)

    def _hertz(self, cell: str) -> float:
        """In the heading's unit, if it has one."""
        scale = self._columns["frequency"].scale
        if cell[-1].isalpha():
            return parse_hertz(cell.replace(",", ".")) / (scale or 1)
        may_have_thousands = scale in (1, 1e3)
        value = cells.number_in(cell, self._decimal_comma if may_have_thousands else "," in cell)
        if value <= 0:
            raise ValueError
        return round(value * 1e6, 3) if not scale and value < _HIGHEST_BARE_MHZ else value

    def _scale_of_time(self) -> float | None:
        return self._columns["time"].scale if "time" in self._columns else None

    def _moment(self, row: Row) -> str:
        day, clock = row.cells.get("date", ""), row.cells.get("time", "")
        return cells.moment_in(clock, "") if self._counts_days else cells.moment_in(day, clock)

    def _lacks_date(self, row: Row) -> bool:
        return "time" in row.cells and "date" in self._filled - row.cells.keys()

    def _time(self, row: Row) -> float | None:
        if not (text := self._moment(row)) or self._day_first is None or self._lacks_date(row):
            return None
        columns = [self._columns[name] for name in ("time", "date") if name in row.cells]
        if cells.is_number(text) and self._scale_of_time():
            return self._value(row, "time", lambda cell: cells.number_in(cell, "," in cell))
        is_utc = any(column.words & {"utc", "gmt"} for column in columns)
        has_no_zone = re.search(r"(^|[ T])\d\d?:[\d:.,]+( ?[AP]M)?$", text, re.IGNORECASE)
        try:
            seconds = cells.seconds_in(
                text + " UTC" * bool(is_utc and has_no_zone), self._day_first
            )
        except ValueError:
            seconds = math.nan
        if not math.isfinite(seconds):
            raise InputError(f"has {text!r:.40} for its time (write 2024-06-01 14:30+02:00)")
        return seconds


def _bearing(cell: str) -> float:
    return cells.degrees_in(cell.removesuffix("T").strip())


def _std(cell: str) -> float:
    return abs(cells.degrees_in(re.sub(r"^(±|\+/?-) ?", "", cell)))


def _look_like_degrees(looks: list[Look]) -> bool:
    """A map program heads its degrees X and Y. As metres, they all lie within a step."""
    x, y = [look.x for look in looks], [look.y for look in looks]
    spread, furthest = max(max(x) - min(x), max(y) - min(y)), max(map(abs, x + y))
    return 0 < spread < 1 and 5 < furthest <= 180
