"""The live view's map as one HTML file, with its scripts, styles and data inside."""

import base64
import functools
import hashlib
import re
from typing import Any

import msgspec

from bayesaoa.sinks.view.files import PAGE, leaflet

_IMPORT = re.compile(r'^import [^;]* from "\./([\w-]+\.js)";\n', re.MULTILINE)


def map_page(data: dict[str, Any], tile_addresses: list[str]) -> str:
    scripts = _scripts()
    digests = (base64.b64encode(hashlib.sha256(s.encode()).digest()).decode() for s in scripts)
    allowed = " ".join(f"'sha256-{digest}'" for digest in digests)
    images = " ".join(["data:", *tile_addresses])
    styles = (leaflet("leaflet.css"), PAGE / "style.css", PAGE / "map.css")
    icon = base64.b64encode((PAGE / "icon.svg").read_bytes()).decode()
    parts = {
        "policy": f"default-src 'none'; script-src {allowed}; style-src 'unsafe-inline'; "
        f"img-src {images}",
        "icon": f"data:image/svg+xml;base64,{icon}",
        "style": "".join(file.read_text("utf-8") for file in styles),
        # Escaped, so that no label can end the element that holds it.
        "data": msgspec.json.encode(data).decode().replace("<", "\\u003c"),
        "leaflet": scripts[0],
        "script": scripts[1],
    }
    template = (PAGE / "map-file.html").read_text("utf-8")
    return re.sub(r"\$(\w+)", lambda name: parts[name[1]], template)


@functools.cache
def _scripts() -> tuple[str, str]:
    library = leaflet("leaflet.js").read_text("utf-8").partition("//# sourceMappingURL")[0]
    return library, _joined("map-file.js", set())


def _joined(name: str, included: set[str]) -> str:
    """A module after those that it imports, since a page from file:// may not load any."""
    if name in included:
        return ""
    included.add(name)
    source = (PAGE / name).read_text("utf-8")
    imported = "".join(_joined(each, included) for each in _IMPORT.findall(source))
    return imported + re.sub(r"(?m)^export ", "", _IMPORT.sub("", source))
