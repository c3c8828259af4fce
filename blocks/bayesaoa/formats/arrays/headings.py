"""What the heading of a column of positions means."""

import re

from bayesaoa.errors import InputError
from bayesaoa.formats.units import length_unit

_AXIS = re.compile(r"(?:pos|coord|loc|d|p)?([xyz])(?:pos|coord)?")
_HEIGHT = re.compile(r"h|height|alt(itude)?|up")
_CHANNEL = re.compile(r"ch(an(nel)?)?|rx|port|input")
_LABEL = re.compile(
    r"ant(enna)?|el(em(ent)?)?|mic(rophone)?|sensor|index|idx|id|n|nr|no|num(ber)?|name|label"
)
_PLACE = re.compile(r"pos(ition)?s?|coord(inate)?s?|loc(ation)?|offset|axis|dist(ance)?")
_DIRECTION = re.compile(r"(east|north)(ing)?|west|south|forward|left")
_POLAR = re.compile(r"r|radius|rho|angle|az(imuth)?|theta|phi|lat(itude)?|lon(g|gitude)?")
_SCALED = re.compile(
    r"\d(?<![xyz]\d)|half|halves|quarter|\b(k|d|μ|u|n)m\b|(kilo|deci|micro)m|\b(px|mils?|yd|deg)\b|°"
)
_TOTAL = re.compile(
    r"(grand )?((sub)?totals?|sum(me|a)?|somme|gesamt|mean|average|avg|min|max|centroid)"
)


def words(heading: str) -> list[str]:
    """In lower case, with posX parted as pos_x is."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", heading).lower())


def axis_of(heading: str) -> str | None:
    named = words(heading)
    axes = (match[1] for word in named if (match := _AXIS.fullmatch(word)))
    return next(axes, "z" if named and _HEIGHT.fullmatch(named[0]) else None)


def label_rank(heading: str) -> int:
    """2 for a column of receiver channels, 1 for another that labels the antennas, else 0."""
    named = words(heading)
    if not all(_CHANNEL.fullmatch(word) or _LABEL.fullmatch(word) for word in named):
        return 0
    return 2 if any(map(_CHANNEL.fullmatch, named)) else 1


def is_column_name(heading: str) -> bool:
    kinds = (_CHANNEL, _LABEL, _PLACE, _DIRECTION, _POLAR)
    named = [word for word in words(heading) if not length_unit(word)]
    return len(named) == 1 and any(kind.fullmatch(named[0]) for kind in kinds)


def is_total(label: str) -> bool:
    return bool(_TOTAL.fullmatch(" ".join(words(label))))


def unit_named(heading: str) -> str | None:
    """The last unit named, since in "x in cm" the "in" is not inches."""
    return next(filter(None, map(length_unit, reversed(words(heading)))), None)


def unit_of_column(heading: str, given: str | None) -> str | None:
    """The unit in a heading. Words that may be another unit are refused, unless one is `given`."""
    named, unit = words(heading), unit_named(heading)
    if unit == "in" and "in" in named[:-1] and not {"inch", "inches"} & set(named):
        unit = None
    known = (_AXIS, _HEIGHT, _CHANNEL, _LABEL, _PLACE, _DIRECTION)
    strange = [w for w in named if not length_unit(w) and not any(k.fullmatch(w) for k in known)]
    if _SCALED.search(heading.lower().replace("_", " ")) or (strange and not (unit or given)):
        raise InputError(
            f"the unit of its column {heading!r:.40} is not understood; "
            "use wavelengths, m, cm, mm, in or ft, as in 'x (cm)'"
        )
    return unit


def unit_remarked(remarks: list[str]) -> str | None:
    """The unit in a title or comment such as "positions in mm" or "unit: cm"."""
    units = set()
    for remark in remarks:
        stated = re.search(r"(?i)\bunits? *[:=] *([^\W\d_]+)", remark)
        if stated and not length_unit(stated[1]):
            raise InputError(f"its unit, {stated[1]!r:.40}, is not understood; give --unit")
        for phrase in re.findall(
            r"(?i)(?:\bunits?\W+(?:of )?|\bin (?:units of )?|[(\[])(.{1,24})", remark
        ):
            phrase = re.split(r"[,;.)\]]", phrase)[0]
            first = re.match(r"[^\W\d_]+", phrase)
            if re.match(r"(?i)half.?wave|(λ|lambda) ?/ ?\d", phrase):
                raise InputError(f"its unit, {phrase!r}, is not understood; use wavelengths or m")
            if first and (first[0] != "in" or phrase.strip() == "in"):
                units.add(length_unit(first[0]))
    units.discard(None)
    return units.pop() if len(units) == 1 else None
