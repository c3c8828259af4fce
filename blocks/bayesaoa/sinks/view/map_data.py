"""Fixes and their layers as the map's script takes them."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from bayesaoa.sinks.fixes.standing import Entry

MOST_POINTS = 1000
"""In one of a fix's lists, or in all of its routes together."""


def plain_fix(entry: Entry) -> dict[str, Any]:
    assert entry.layers
    return entry.fix.to_dict() | {"number": entry.number, "in_metres": entry.layers.in_metres}


def plain_layers(entry: Entry, most: int = MOST_POINTS) -> dict[str, Any]:
    layers = entry.layers
    assert layers
    decimals = 3 if layers.in_metres else 7  # A millimetre, or a centimetre.

    def thinned(points: Sequence[tuple[float, ...]], most: int) -> list[list[float]]:
        """The last, which is the latest, is always kept."""
        if not points:
            return []
        kept = np.array(points[::-1][:: math.ceil(len(points) / most)][::-1])
        return kept[np.isfinite(kept).all(axis=1)].round(decimals).tolist()

    for_each = max(most // max(len(layers.routes), 1), 2)
    routes = [(name, thinned(route, for_each)) for name, route in layers.routes.items()]
    return {
        "cloud": thinned(layers.cloud, most),
        "lines": thinned(layers.lines, most),
        "routes": [{"name": name, "points": points} for name, points in routes if points],
    }
