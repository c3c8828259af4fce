"""Calibrate a five-antenna circle from a splitter, then find a weak signal beside a strong one."""

import tempfile
from pathlib import Path

import numpy as np

from bayesaoa import (
    UCA,
    AttachArray,
    BayesAoAES,
    CalibrationSink,
    Calibrator,
    FileSource,
    Flowgraph,
    SnapshotBuffer,
    TableSink,
    Tuner,
)

RATE, LENGTH = 2.4e6, 100_000
rng = np.random.default_rng(0)
gains = rng.uniform(0.5, 2, (5, 1)) * np.exp(2j * np.pi * rng.random((5, 1)))
delays = rng.integers(0, 10, 5)


def noise(channels):
    return rng.standard_normal((channels, 2 * LENGTH)).view(complex)


def tone(offset, angle_deg):
    steering = UCA(5, 0.35, clockwise=True).steering(angle_deg)
    return steering * np.exp(2j * np.pi * offset * np.arange(LENGTH) / RATE)


def recorded(path, signal):
    """Stands in for a receiver whose channels differ in gain, phase and delay."""
    late = [np.roll(row, delay) for row, delay in zip(signal + noise(5) / 10, delays, strict=True)]
    np.save(path, gains * late)
    return FileSource(path, sample_rate=RATE)


with tempfile.TemporaryDirectory() as folder:
    calibration = Path(folder, "calibration.json")
    graph = Flowgraph()
    graph.connect(recorded(Path(folder, "splitter.npy"), noise(1)), CalibrationSink(calibration))
    graph.run()

    graph = Flowgraph()
    graph.connect(
        recorded(Path(folder, "air.npy"), tone(300e3, 135) + 10 * tone(-500e3, -20)),
        AttachArray("kraken", radius=0.35),
        Calibrator(calibration),
        Tuner(offset=300e3, bandwidth=25e3),
        SnapshotBuffer(256),
        BayesAoAES(),
        TableSink(),
    )
    graph.run()
