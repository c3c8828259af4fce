"""Which of an MBTiles file's tiles go into a map's own file."""

import base64
import math
from collections.abc import Iterator, Sequence
from itertools import product

from bayesaoa.formats.mbtiles import MBTiles, content_type
from bayesaoa.records.fix import Point

MOST_BYTES = 16 * 2**20  # With base64's third on top, the file can still be mailed.
_MARGIN = 3  # Tiles: a wide screen shows this many on each side of its middle.
_MOST_ACROSS_SCENE = 256  # Tiles at one zoom. Deeper ones are taken only round the fixes.
_MOST_FIXES = 20
_MERCATOR_EDGE_DEG = 85.05


def embedded(file: MBTiles, scene: Sequence[Point], fixes: Sequence[Point]) -> dict[str, str]:
    """Data URLs by "zoom/x/y". The coarsest come first, as the page enlarges them for any gap."""
    places = [place for zoom in file.zooms for place in _wanted(zoom, scene, fixes[:_MOST_FIXES])]
    kept, size = {}, 0
    for (zoom, x, y), tile in zip(places, file.tiles(places), strict=True):
        if tile:
            if (size := size + len(tile)) > MOST_BYTES:
                break
            encoded = base64.b64encode(tile).decode()
            kept[f"{zoom}/{x}/{y}"] = f"data:{content_type(tile)};base64,{encoded}"
    return kept


def _wanted(
    zoom: int, scene: Sequence[Point], fixes: Sequence[Point]
) -> Iterator[tuple[int, int, int]]:
    boxes = [_box(zoom, [fix], _MARGIN - 1) for fix in fixes]
    columns, rows = _box(zoom, scene, _MARGIN)
    if len(columns) * len(rows) <= _MOST_ACROSS_SCENE:
        boxes.append((columns, rows))
    count = 2**zoom
    places = ((zoom, x % count, y) for box in boxes for x, y in product(*box) if 0 <= y < count)
    return iter(dict.fromkeys(places))


def _box(zoom: int, points: Sequence[Point], margin: int) -> tuple[range, range]:
    """The columns and rows round the points. Columns run on across the antimeridian."""
    first = points[0][0]
    longitudes = [first + (longitude - first + 180) % 360 - 180 for longitude, _ in points]
    latitudes = [latitude for _, latitude in points]

    def span(least: float, most: float) -> range:
        return range(math.floor(least * 2**zoom) - margin, math.floor(most * 2**zoom) + margin + 1)

    columns = span(min(longitudes) / 360 + 0.5, max(longitudes) / 360 + 0.5)
    return columns, span(_from_top(max(latitudes)), _from_top(min(latitudes)))


def _from_top(latitude: float) -> float:
    """From 0 to 1 down a Web Mercator map."""
    latitude = min(max(latitude, -_MERCATOR_EDGE_DEG), _MERCATOR_EDGE_DEG)
    return 0.5 - math.asinh(math.tan(math.radians(latitude))) / math.tau
