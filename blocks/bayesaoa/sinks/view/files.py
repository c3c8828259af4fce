"""Where the browser's files are: ours, and Leaflet's."""

from importlib import resources
from pathlib import Path

PAGE = resources.files("bayesaoa.sinks.view") / "page"


def leaflet(name: str) -> Path:
    from xstatic.pkg.leaflet import BASE_DIR

    return Path(BASE_DIR) / name
