"""Two sources that cross, heard through a real estimator, for the tracker's test and benchmark."""

from dataclasses import dataclass

import numpy as np

from bayesaoa import UCA, ULA, AWGNChannel, Estimate, Tracker, ULASource, make_estimator
from bayesaoa.dsp.geometry import wrap_deg


@dataclass(frozen=True)
class Crossing:
    """They start 40° apart, meet, and end 40° apart. A circle's meet near the 180° wrap."""

    closing_deg: float = 0.4
    snr_db: float = 13
    snapshots: int = 32
    weaker_db: float = 0
    coherent: bool = False
    circle: bool = False
    phase_errors_deg: float = 0
    sources: int | str = "auto"
    method: str = "bayesaoa-es"

    def run(self, seed):
        """The true angles, shaped (frames, 2), and the estimator's frames."""
        rng = np.random.default_rng(seed)
        frames = round(80 / self.closing_deg)
        share = rng.uniform(0, 1)
        drift = self.closing_deg * np.array([share, share - 1])
        meeting = rng.uniform(-15, 15) + 180 * self.circle
        truth = meeting + np.outer(np.arange(frames) - frames / 2, drift)
        array = UCA(5, 0.4) if self.circle else ULA(8)
        source = ULASource(
            positions=array.positions,
            angles_deg=truth[0],
            drift_deg=drift,
            amplitudes=[1, 10 ** (-self.weaker_db / 20)],
            coherent=self.coherent,
            frames=frames,
            frame_size=self.snapshots,
            seed=seed,
        )
        channel = AWGNChannel(snr_db=self.snr_db, seed=seed)
        estimator = make_estimator(self.method, sources=self.sources, seed=seed)
        errors = np.exp(1j * np.radians(rng.normal(0, self.phase_errors_deg, (array.antennas, 1))))
        heard = (frame.replace(data=errors * frame.data) for frame in source.generate())
        return truth, list(through(estimator, through(channel, heard)))


def through(block, frames):
    for frame in frames:
        yield from block.work(frame)


def tracks_of(frames, **parameters):
    """For each frame, its tracks by id."""
    estimates = map(Estimate.from_frame, through(Tracker(**parameters), frames))
    return [{track["id"]: track for track in e.details["tracks"]} for e in estimates]


def identities_kept(truth, tracks):
    """Whether the track on each source well before the crossing is the one on it at the end."""

    def owners(n):
        off = {i: np.abs(wrap_deg(truth[n] - track["angle_deg"])) for i, track in tracks[n].items()}
        return [
            min((i for i in off if off[i][s] < 8), key=lambda i: off[i][s], default=None)
            for s in (0, 1)
        ]

    before = owners(len(truth) // 6)
    return None not in before and before == owners(-1)
