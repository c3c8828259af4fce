"""What many tests share: outside data, optional programs, and scenes built by hand."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parents[2]


def require(present, what):
    """Skip on a user's machine; in CI a missing thing is a failure."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")


def shared_data(name):
    path = ROOT.parent / "shared" / "data" / name
    require(path.exists(), f"../shared/data/{name}")
    return path


def run_cli(*arguments, **options):
    command = [sys.executable, "-m", "bayesaoa", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=240, **options)


def complex_noise(rng, shape, variance=1.0):
    return np.sqrt(variance / 2) * (rng.standard_normal(shape) + 1j * rng.standard_normal(shape))


def received(array, angles_deg, snapshots=1, snr_db=None, coherent=False, seed=0):
    """Unit sources as the array hears them, from the formula and not from our emulator."""
    rng = np.random.default_rng(seed)
    angles = np.radians(angles_deg)
    x, y = array.positions.T
    steering = np.exp(2j * np.pi * (np.outer(x, np.cos(angles)) + np.outer(y, np.sin(angles))))
    turns = rng.random((len(angles), 1)) + rng.random((1 if coherent else len(angles), snapshots))
    samples = steering @ np.exp(2j * np.pi * turns)
    if snr_db is None:
        return samples
    return samples + complex_noise(rng, samples.shape, 10 ** (-snr_db / 10))
