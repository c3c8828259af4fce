"""Measured patterns, patches, a switch, real Bluetooth packets, and a crowd on a sparse line."""

import tempfile
from pathlib import Path

import numpy as np

from tests.helpers import antennas

SEED = 2027

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for snapshots in (1, 64):
            errors = antennas.loops_errors_deg(Path(folder), snapshots, SEED)
            print(f"crossed loops, {snapshots} snapshots: median {np.median(errors):.2f}°")
    for snapshots in (1, 16):
        share = antennas.patches_at_optimum(1000, SEED, snapshots)
        print(f"patches, {snapshots} snapshots: {share:.1%} at the optimum")
    print(f"Bluetooth: median {np.median(antennas.board_errors_deg()):.1f}°")
    for name, modulation in {"speech": {}, "a tone": {"tone_hz": 1000}}.items():
        errors, stds = antennas.switched_fm(300, SEED, **modulation)
        held = np.mean(errors < 1.96 * stds)
        print(f"switched FM, {name}: median {np.median(errors):.2f}°, {held:.0%} of 95% bars hold")
    for sources in (8, "auto"):
        share = np.mean(list(antennas.crowds_found(500, SEED, sources)))
        print(f"eight on a nested six, sources={sources}: {share:.1%} within 2°")
