"""The street tiles that were asked for: a server's URL template, or an MBTiles file."""

import re
from pathlib import Path
from typing import Any
from urllib.parse import quote

from bayesaoa.errors import InputError
from bayesaoa.formats.mbtiles import MBTiles

TILES = "Street tiles under the map: a URL with {z}, {x} and {y}, or an MBTiles file."
ATTRIBUTION = "Whose tiles they are, as plain text. A URL needs it, except OpenStreetMap's."

_URL = re.compile(r"(https?://(?:\{s\}\.)?([a-z0-9.-]+)(?::\d+)?)(/\S*)", re.IGNORECASE)
_SUBDOMAINS = "abc"  # What Leaflet puts for {s}.
_PLACEHOLDERS = {"{z}", "{x}", "{y}", "{-y}", "{s}", "{r}"}
_KNOWN = {"tile.openstreetmap.org": "© OpenStreetMap contributors"}


class Tiles:
    """With no `source` there are none."""

    def __init__(self, source: str | None, attribution: str | None) -> None:
        self.file: MBTiles | None = None
        self.addresses: list[str] = []
        """What a content security policy must allow for them, beyond the page's own."""
        self.for_page: dict[str, Any] | None = None
        if not source:
            if attribution:
                raise InputError("an attribution belongs to tiles: give --tiles too")
        elif "://" in source:
            host, self.addresses = _read_template(source)
            if not (attribution := attribution or _KNOWN.get(host)):
                raise InputError(f"say whose tiles {host} serves: give --attribution")
            self.for_page = {"url": source, "attribution": attribution}
        else:
            self.file = MBTiles(Path(source).expanduser())
            zooms = self.file.zooms[0], self.file.zooms[-1]
            self.for_page = {"zooms": zooms, "attribution": attribution or self.file.attribution}


def _read_template(template: str) -> tuple[str, list[str]]:
    """The host, and the folders on it that the template can lead to."""
    if not (parts := _URL.fullmatch(template)):
        raise InputError(
            "a URL of tiles is http:// or https://, a name or IPv4 address with no password, "
            "and a path, as in https://HOST/{z}/{x}/{y}.png"
        )
    origin, host, path = parts.groups()
    used = set(re.findall(r"\{[^{}]*\}", path))
    if unknown := used - _PLACEHOLDERS:
        raise InputError(f"the URL of the tiles has {min(unknown):.40}: put its value in its place")
    if not ({"{z}", "{x}"} <= used and used & {"{y}", "{-y}"}):
        raise InputError("a URL of tiles needs {z}, {x} and {y}, for the zoom, column and row")
    if re.search(r"\.(pbf|mvt)($|\?)", path):
        raise InputError(f"{host} would send vector tiles: the map needs PNG, JPEG or WebP tiles")
    folder = quote(re.split(r"[{?#]", path)[0].rpartition("/")[0], safe="/%@:=+") + "/"
    origins = dict.fromkeys(origin.replace("{s}", letter) for letter in _SUBDOMAINS)
    return host.lower(), [each + folder for each in origins]
