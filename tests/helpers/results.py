"""Estimates with any field set, and the frames of a scan, for testing outputs."""

from pathlib import Path

import numpy as np

from bayesaoa import Estimate, Frame
from bayesaoa.records import meta
from tests.helpers.feed_support import started

HEARTBEAT = meta.BAND.entry(meta.BandSpectrum(433e6, 2.4e6, b"", b""))
EVERYTHING = {
    "status": "poor-fit",
    "time": 1_700_000_000.25,
    "frequency": 2.44e9,
    "signal": 7,
    "bandwidth": 12.5e3,
    "elevations_deg": np.array([15.0, 45.0]),
    "elevation_std_deg": np.array([1.0, 2.0]),
    "latitude_deg": 51.5,
    "longitude_deg": -0.25,
    "heading_deg": 100.0,
    "confidence": 0.75,
    "noise_std_deg": np.array([0.25, 0.125]),
    "likelihood_db": np.maximum(-0.5 * abs(np.arange(120) - 10), -30.5),
    "alternatives_deg": (150.0,),
    "excluded_channels": (2, 4),
    "hint": 'two cables look swapped, <b>"1" & "3"</b>: follow each from its antenna to its socket',
    "details": {"tracks": [{"id": 3, "angle_deg": 30.0, "source": 1}]},
}
"""For an estimate of two sources."""


def made_up(angles_deg, std_deg=0.5, amplitudes=1, **fields):
    """A frame, with `fields` given to it or to its estimate."""
    origin = {name: fields.pop(name) for name in Frame.__struct_fields__ if name in fields}
    estimate = Estimate(
        angles_deg=np.array(angles_deg, float),
        std_deg=np.full(len(angles_deg), std_deg, float),
        amplitudes=np.full(len(angles_deg), amplitudes, float),
        **{"status": "ok" if len(angles_deg) else "no-signal", "snr_db": 12.5} | fields,
        antennas=5,
        snapshots=1000,
    )
    return estimate.to_frame(Frame(np.empty(0), **origin))


def heard(signal, angles_deg, time=0.0, **fields):
    band = {"frequency": 433e6 + 1e5 * signal, "bandwidth": 12.5e3}
    return made_up(angles_deg, signal=signal, time=time, **band | fields)


def scan(angles_by_signal, windows):
    """In each window, a heartbeat for the view and an estimate for each signal."""
    frames = []
    for window in range(windows):
        frames.append(made_up([], time=window / 10, meta=HEARTBEAT))
        frames += (heard(*signal, window / 10) for signal in angles_by_signal.items())
    return [frame.replace(index=index) for index, frame in enumerate(frames)]


def written(sink, frames):
    with started(sink):
        for frame in frames:
            sink.work(frame)
    return Path(sink.path).read_text(encoding="utf-8")
