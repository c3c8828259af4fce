"""Fixes as KML 2.2: a placemark for each position, and one for its region."""

import html
from collections.abc import Sequence
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from bayesaoa.formats.fixes import table
from bayesaoa.formats.fixes.record import COLUMNS, Record, is_on_earth, row_of
from bayesaoa.formats.fixes.region import DECIMALS, Ring, position_of, rings_of

_TYPES = {str: "string", float: "double", int: "int", bool: "bool"}
_COLOURS = {"ok": "9cd852", "ambiguous": "4db8ff", "no-fix": "707aff"}  # Blue, green, red.


def document(records: Sequence[Record]) -> str:
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    top = SubElement(root, "Document")
    _add(top, "name", "fixes")
    for status, colour in _COLOURS.items():
        _add_style(top, status, colour)
    schema = SubElement(top, "Schema", name="fix", id="fix")
    for name, kind in (COLUMNS | {"part": str}).items():
        SubElement(schema, "SimpleField", name=name, type=_TYPES[kind])
    folder = SubElement(top, "Folder")
    _add(folder, "name", "fixes")
    for record in records:
        position = _add_placemark(folder, record, "position")
        if is_on_earth(record):
            _add(position, "Point/coordinates", _coordinates([position_of(record)]))
            if rings := rings_of(record):
                _add_polygons(_add_placemark(folder, record, "region"), rings)
    indent(root, " ")
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, "unicode")}\n'


def _add(parent: Element, path: str, text: str) -> None:
    for tag in path.split("/"):
        parent = SubElement(parent, tag)
    parent.text = table.printable(text)  # XML has no way to write most control characters.


def _add_style(parent: Element, name: str, colour: str) -> None:
    style = SubElement(parent, "Style", id=name)
    _add(style, "IconStyle/color", f"ff{colour}")
    _add(style, "LineStyle/color", f"ff{colour}")
    _add(style, "PolyStyle/color", f"40{colour}")
    # A viewer's own balloon would take the name and the data for HTML.
    _add(style, "BalloonStyle/text", "$[description]")


def _add_placemark(parent: Element, record: Record, part: str) -> Element:
    placemark = SubElement(parent, "Placemark")
    _add(placemark, "name", record["transmitter"] + (", 95% region" if part == "region" else ""))
    _add(placemark, "description", html.escape(table.sentence(record)))  # This one is HTML.
    _add(placemark, "styleUrl", f"#{record['status']}")
    data = SubElement(SubElement(placemark, "ExtendedData"), "SchemaData", schemaUrl="#fix")
    for name, value in (row_of(record) | {"part": part}).items():
        if value is not None:
            text = str(int(value) if isinstance(value, bool) else value)
            SubElement(data, "SimpleData", name=name).text = table.printable(text)
    return placemark


def _add_polygons(placemark: Element, rings: Sequence[Ring]) -> None:
    parent = SubElement(placemark, "MultiGeometry") if len(rings) > 1 else placemark
    for ring in rings:
        _add(parent, "Polygon/outerBoundaryIs/LinearRing/coordinates", _coordinates(ring))


def _coordinates(points: Ring) -> str:
    return " ".join(f"{x:.{DECIMALS}f},{y:.{DECIMALS}f}" for x, y in points)
