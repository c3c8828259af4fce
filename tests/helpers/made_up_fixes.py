"""Fixes that no Locator made, and tiles that no one surveyed, for testing what shows them."""

import queue
import sqlite3
import struct
import zlib
from contextlib import closing, suppress

import numpy as np
import pymap3d

from bayesaoa import Fix, Flowgraph, Source
from bayesaoa.records.fix import Layers, MappedFix

ORIGIN = (48.1, 11.5)
DRIVE = [(-1500 + 30 * n, -900.0) for n in range(60)] + [(300.0, -900 + 20 * n) for n in range(21)]
MARKUP = "</script><img src=x onerror=alert(1)>&]]>"


def made_up(transmitter="fox", at=(900, 300), *, routes=None, origin=ORIGIN, cloud=(), **fields):
    """A fix `at` metres east and north of the origin. With no origin it is given in metres."""
    rng = np.random.default_rng(0)
    routes = routes or {"car": DRIVE}

    def placed(east, north):
        if origin is None:
            return float(east), float(north)
        latitude, longitude, _ = pymap3d.enu2geodetic(east, north, 0, *origin, 0)
        return float(longitude), float(latitude)

    shape = {"major_m": 240.0, "minor_m": 80.0, "major_deg": 40.0}
    fields = {"status": "ok", "looks": 81, "stations": tuple(routes)} | fields
    lines = [
        (*placed(x, y), float(np.degrees(np.arctan2(at[0] - x, at[1] - y)) + rng.normal(0, 3)))
        for route in routes.values()
        for x, y in (route if len(route) > 1 else route * 5)
    ]
    if fields["status"] != "no-fix":
        names = ("east_m", "north_m") if origin is None else ("longitude_deg", "latitude_deg")
        fields = shape | dict(zip(names, placed(*at), strict=True)) | fields
        along, across = rng.normal(size=(2, 300)) / 2.448
        draws = fields["minor_m"] * across + 1j * fields["major_m"] * along
        draws = complex(*at) + draws * np.exp(-1j * np.radians(fields["major_deg"]))
        cloud = [*zip(draws.real, draws.imag, strict=True), *cloud]
    layers = Layers(
        in_metres=origin is None,
        cloud=[placed(*point) for point in cloud],
        lines=lines,
        routes={name: [placed(*point) for point in route] for name, route in routes.items()},
    )
    return MappedFix(Fix(transmitter=transmitter, **fields), layers)


def frames_of(*mapped):
    standing = [each.fix.transmitter for each in mapped]
    return [each.to_frame(standing) for each in mapped]


class Feed(Source):
    """Sends these frames. If it is `live`, it goes on with what is put, until None is."""

    gives = "fixes"

    def __init__(self, frames=(), live=False):
        super().__init__()
        self.waiting = queue.SimpleQueue()
        self.put(*frames, *([] if live else [None]))

    def put(self, *frames):
        for frame in frames:
            self.waiting.put(frame)

    def generate(self):
        while True:
            with suppress(queue.Empty):
                if (frame := self.waiting.get(timeout=0.02)) is None:
                    return
                yield frame
            yield None


def play(frames, sink):
    graph = Flowgraph()
    graph.connect(Feed(frames), sink)
    graph.run()
    return sink


def png(red, green, blue):
    """One pixel."""

    def chunk(kind, body):
        return (
            struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))
        )

    header = chunk(b"IHDR", struct.pack(">IIBBBBB", 1, 1, 8, 2, 0, 0, 0))
    pixels = chunk(b"IDAT", zlib.compress(bytes([0, red, green, blue])))
    return b"\x89PNG\r\n\x1a\n" + header + pixels + chunk(b"IEND", b"")


def write_mbtiles(path, tiles, **metadata):
    """`tiles` maps (zoom, column, row from the south) to bytes."""
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("CREATE TABLE metadata (name, value)")
        database.execute("CREATE TABLE tiles (zoom_level, tile_column, tile_row, tile_data)")
        database.executemany("INSERT INTO metadata VALUES (?, ?)", metadata.items())
        rows = [(*place, tile) for place, tile in tiles.items()]
        database.executemany("INSERT INTO tiles VALUES (?, ?, ?, ?)", rows)
    return path
