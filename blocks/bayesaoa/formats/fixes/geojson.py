"""Fixes as GeoJSON (RFC 7946), in which every coordinate is in degrees of WGS 84."""

from collections.abc import Iterator, Sequence
from typing import Any

import msgspec

from bayesaoa.formats.fixes.record import VERSION, Record, is_on_earth
from bayesaoa.formats.fixes.region import position_of, rings_of


def document(records: Sequence[Record]) -> str:
    """A feature on each line."""
    features = (msgspec.json.encode(each).decode() for r in records for each in _features(r))
    listed = ",\n".join(features)
    return f'{{"type":"FeatureCollection","version":{VERSION},"features":[\n{listed}\n]}}\n'


def _features(record: Record) -> Iterator[dict[str, Any]]:
    def feature(part: str, geometry: dict[str, Any] | None) -> dict[str, Any]:
        properties = record | {"part": part, "version": VERSION}
        return {"type": "Feature", "geometry": geometry, "properties": properties}

    if not is_on_earth(record):
        yield feature("position", None)
        return
    yield feature("position", {"type": "Point", "coordinates": position_of(record)})
    if len(rings := rings_of(record)) == 1:
        yield feature("region", {"type": "Polygon", "coordinates": rings})
    elif rings:
        yield feature("region", {"type": "MultiPolygon", "coordinates": [[r] for r in rings]})
