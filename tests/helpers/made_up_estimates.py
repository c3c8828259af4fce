"""Frames of estimates that no estimator made, for testing the blocks downstream of one."""

import numpy as np

from bayesaoa import Estimate, Frame


def estimate_frame(angles_deg, std_deg=0.3, *, status=None, details=None, **of_frame):
    angles = np.array(angles_deg, dtype=float)
    estimate = Estimate(
        status=status or ("ok" if len(angles) else "no-signal"),
        angles_deg=angles,
        std_deg=np.full(len(angles), std_deg),
        amplitudes=np.ones(len(angles)),
        antennas=8,
        snapshots=16,
        details=details or {},
    )
    return estimate.to_frame(Frame(np.empty(0), **of_frame))
