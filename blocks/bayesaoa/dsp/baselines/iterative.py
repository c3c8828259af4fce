"""Methods that approach maximum likelihood by searching for one angle at a time.

Each takes Y, the samples or a square root of their covariance, shaped (antennas, columns).
"""

from collections.abc import Iterator

import numpy as np

from bayesaoa.dsp.baselines.scan import Scan, beam_power, energies, steer

Iterations = Iterator[tuple[np.ndarray, float]]
"""Without end: the angles after each iteration, and how far it moved the answer, in degrees."""


def greedy_start(y: np.ndarray, scan: Scan, sources: int) -> np.ndarray:
    """Add sources one at a time, each at the highest beam of what the others leave."""
    angles = np.empty(0)
    for _ in range(sources):
        angles = np.append(angles, scan.highest(beam_power(unexplained(y, scan, angles))))
    return angles


def unexplained(y: np.ndarray, scan: Scan, angles_deg: np.ndarray) -> np.ndarray:
    steering = steer(scan.array, angles_deg)
    return y - steering @ np.linalg.lstsq(steering, y)[0]


def alternating_projection(y: np.ndarray, scan: Scan, start_deg: np.ndarray) -> Iterations:
    """Move each angle in turn to its best place given the others (Ziskind and Wax, 1988)."""
    angles = start_deg.copy()
    while True:
        before = angles.copy()
        for m in range(len(angles)):
            angles[m] = _best_beside(np.delete(angles, m), y, scan)
        yield angles, abs(angles - before).max()


def expectation_maximisation(
    y: np.ndarray, scan: Scan, start_deg: np.ndarray, *, sage: bool
) -> Iterations:
    """Give each source its own signal and a part of the residual, and steer a beam at that.

    EM shares one residual equally. SAGE hands over all of it, and renews it after each source.
    """
    angles = start_deg.copy()
    steering = steer(scan.array, angles)
    signals = np.linalg.lstsq(steering, y, rcond=1e-3)[0]
    while True:
        before, signals_before = angles.copy(), signals.copy()
        for m in range(len(angles)):
            if sage or m == 0:
                share = (y - steering @ signals) / (1 if sage else len(angles))
            own = np.outer(steering[:, m], signals[m]) + share
            angles[m] = scan.highest(beam_power(own))
            steering[:, m] = steer(scan.array, angles[m])[:, 0]
            signals[m] = steering[:, m].conj() @ own / len(y)
        # On a grid the angles may rest while the signals still move, and then move again.
        turned = np.degrees(np.linalg.norm(signals - signals_before) / np.linalg.norm(y))
        yield angles, max(abs(angles - before).max(), turned)


def converge(iterations: Iterations, tolerance_deg: float, most: int) -> tuple[np.ndarray, int]:
    """Iterate until the answer moves by no more than the tolerance. Gives it, and the count."""
    return next(
        (angles, count)
        for count, (angles, moved_deg) in enumerate(iterations, 1)
        if moved_deg <= tolerance_deg or count == most
    )


def _best_beside(others_deg: np.ndarray, y: np.ndarray, scan: Scan) -> float:
    basis = np.linalg.qr(steer(scan.array, others_deg), mode="complete")[0]
    outside = basis[:, len(others_deg) :].conj().T
    power = beam_power(outside @ y)

    def gain(steering: np.ndarray) -> np.ndarray:
        new = outside @ steering
        return power(new) / (energies(new) + 1e-12)

    return scan.highest(gain)
