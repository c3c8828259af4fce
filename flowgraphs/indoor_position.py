"""Finds an emulated Bluetooth tag in a room, from four anchors on the ceiling."""

import csv
import tempfile
from pathlib import Path

import numpy as np

import bayesaoa as aoa

ANCHORS_M = {"door": (0, 0, 3), "window": (8, 0, 3), "desk": (8, 6, 3), "shelf": (0, 6, 3)}
TAG_M = np.array((2.5, 4.0, 1.0))
BOARD_M = [(0.04 * east, 0.04 * north, 0) for north in range(4) for east in range(4)]
CYCLE = list(range(16))


def record_packets(path: Path, anchor_m: tuple[float, ...], rng: np.random.Generator) -> None:
    """As a board saves them: eight reference samples 1 µs apart, then a slot every 2 µs."""
    towards = (TAG_M - anchor_m) / np.linalg.norm(TAG_M - anchor_m)
    antennas = np.r_[[0] * 8, np.resize(CYCLE, 74)]
    seconds = 1e-6 * np.r_[0:8, 9:157:2]
    frequency = 2404e6 + 2e6 * rng.integers(37, size=(10, 1))
    tone = (250e3 + rng.normal(0, 20e3, (10, 1))) * seconds
    turns = tone + frequency / 3e8 * (np.array(BOARD_M) @ towards)[antennas]
    noise = rng.normal(0, 0.2, (*turns.shape, 2)) @ np.array((1, 1j))
    np.savez(path, packets=np.exp(2j * np.pi * turns) + noise, frequency=frequency)


def directions(packets: Path) -> list[aoa.Estimate]:
    graph, source = aoa.Flowgraph(), aoa.FileSource(packets, packets=True)
    estimator = aoa.BayesAoAES(sources=1, elevation=True, elevation_sector_deg=(-90, 0))
    board = aoa.AttachArray(BOARD_M, unit="m")
    graph.connect(source, aoa.ToneExtension(CYCLE, slot="1us"), board, estimator)
    return [estimate for estimate in graph.stream(estimator) if estimate.status == "ok"]


with tempfile.TemporaryDirectory() as folder:
    rng, bearings = np.random.default_rng(0), Path(folder, "bearings.csv")
    with bearings.open("w", newline="") as file:
        table = csv.writer(file)
        table.writerow(["station", "east", "north", "up", "bearing", "std", "elevation"])
        for name, anchor_m in ANCHORS_M.items():
            record_packets(packets := Path(folder, f"{name}.npz"), anchor_m, rng)
            for found in directions(packets):
                # Each board's x axis points east. A compass turns the other way, from north.
                bearing = (90 - found.angles_deg[0]) % 360
                table.writerow([name, *anchor_m, bearing, found.std_deg[0], *found.elevations_deg])
    fix = aoa.locate(bearings)[0]

print(f"{fix}\nThe tag is {TAG_M[0]} m east, {TAG_M[1]} m north and {TAG_M[2]} m up.")
