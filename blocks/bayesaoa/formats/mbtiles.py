"""Street tiles in an MBTiles file: an SQLite database of pictures."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from html.parser import HTMLParser
from pathlib import Path

from bayesaoa.errors import InputError

DEEPEST_ZOOM = 24

_PICTURES = {b"\x89PNG": "image/png", b"\xff\xd8": "image/jpeg", b"RIFF": "image/webp"}
_TILE = "SELECT tile_data FROM tiles WHERE zoom_level = ? AND tile_column = ? AND tile_row = ?"


def content_type(tile: bytes) -> str | None:
    return next((kind for start, kind in _PICTURES.items() if tile.startswith(start)), None)


class MBTiles:
    """The file is opened for each question, so any thread may ask."""

    def __init__(self, path: Path) -> None:
        self.path = path
        if not path.is_file():
            raise InputError(
                f"no tiles at {path}: give an MBTiles file, or a URL such as "
                "https://HOST/{z}/{x}/{y}.png"
            )
        with self._opened() as database:
            metadata = dict(database.execute("SELECT name, value FROM metadata"))
            sample = database.execute("SELECT tile_data FROM tiles LIMIT 1").fetchone()
            # Asked apart, each is one step in the index.
            (least,) = database.execute("SELECT MIN(zoom_level) FROM tiles").fetchone()
            (most,) = database.execute("SELECT MAX(zoom_level) FROM tiles").fetchone()
        if not sample:
            raise InputError(f"{path} holds no tiles")
        if not _is_picture(sample[0]):
            is_vector = metadata.get("format") in ("pbf", "mvt")
            held = "vector tiles" if is_vector else "tiles that are not pictures"
            raise InputError(f"{path} holds {held}: the map needs PNG, JPEG or WebP tiles")
        if not (isinstance(least, int) and isinstance(most, int) and 0 <= least <= DEEPEST_ZOOM):
            raise InputError(f"{path}: its zoom levels are not from 0 to {DEEPEST_ZOOM}")
        self.zooms = range(least, min(most, DEEPEST_ZOOM) + 1)
        self.attribution = _words_of(str(metadata.get("attribution") or ""))

    def tiles(self, places: list[tuple[int, int, int]]) -> Iterator[bytes | None]:
        """The picture at each (zoom, x, y), with y from the north as in a URL."""
        with self._opened() as database:
            for zoom, x, y in places:
                # The file counts its rows from the south.
                row = database.execute(_TILE, (zoom, x, 2**zoom - 1 - y)).fetchone()
                yield row[0] if row and _is_picture(row[0]) else None

    @contextmanager
    def _opened(self) -> Iterator[sqlite3.Connection]:
        address = f"{self.path.resolve().as_uri()}?mode=ro"
        try:
            with closing(sqlite3.connect(address, uri=True)) as database:
                yield database
        except sqlite3.Error as error:
            raise InputError(f"cannot read {self.path} as MBTiles: {error}") from None


def _is_picture(cell: object) -> bool:
    return isinstance(cell, bytes) and content_type(cell) is not None


def _words_of(markup: str) -> str:
    """The format allows HTML in the attribution. Only its words are kept."""
    words: list[str] = []

    class Reader(HTMLParser):
        def handle_data(self, data: str) -> None:
            words.append(data)

    reader = Reader()
    reader.feed(markup)
    reader.close()
    return " ".join("".join(words).split())
