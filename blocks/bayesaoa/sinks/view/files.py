"""Where the browser's files are: ours, and those that other packages carry."""

import importlib.util
from importlib import resources
from pathlib import Path

from bayesaoa.errors import InputError

PAGE = resources.files("bayesaoa.sinks.view") / "page"


def leaflet(name: str) -> Path:
    from xstatic.pkg.leaflet import BASE_DIR

    return Path(BASE_DIR) / name


def plotly_script() -> Path:
    """Plotly's Python package carries its JavaScript. It is found without being imported."""
    package = importlib.util.find_spec("plotly")
    if not (package and package.origin):
        raise InputError("the live view needs plotly: install bayesaoa with its `view` extra")
    return Path(package.origin).parent / "package_data" / "plotly.min.js"
