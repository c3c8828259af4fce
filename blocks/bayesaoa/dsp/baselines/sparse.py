"""Sparse methods, which need neither many snapshots nor independent sources.

Each takes Y, the samples or a square root of their covariance, shaped (antennas, columns).
"""

import numpy as np

from bayesaoa.dsp.baselines.iterative import Iterations, converge, unexplained
from bayesaoa.dsp.baselines.scan import Scan, beam_power, energies, even_grid_deg, steer


def nomp(
    y: np.ndarray, scan: Scan, sources: int, tolerance_deg: float, most_rounds: int
) -> tuple[np.ndarray, int, int]:
    """Newtonised orthogonal matching pursuit (Mamandipoor, Ramasamy and Madhow, 2016).

    Gives the angles, the rounds of refinement, and the evaluations.
    """
    angles, rounds, evaluations = np.empty(0), 0, 0
    for found in range(1, sources + 1):
        beams = beam_power(unexplained(y, scan, angles))(scan.steering)
        angles = np.append(angles, scan.angles_deg[beams.argmax()])
        evaluations += len(scan.angles_deg)
        if scan.refine:
            angles, count = converge(_newton(y, scan, angles), tolerance_deg, most_rounds)
            rounds += count
            evaluations += 2 * found * count
    return angles, rounds, evaluations


def _newton(y: np.ndarray, scan: Scan, start_deg: np.ndarray) -> Iterations:
    """Fit the amplitudes, then take one Newton step up each source's beam, the others removed."""
    longest = np.degrees(0.25 / max(scan.array.aperture, 1.0))  # More could leave the beam.
    nudge = longest * 1e-4  # The derivatives are differences, which any response can give.
    angles = start_deg.copy()
    steering = steer(scan.array, angles)
    while True:
        before = angles.copy()
        signals = np.linalg.lstsq(steering, y, rcond=1e-3)[0]
        for m, angle in enumerate(angles):
            own = y - steering @ signals + np.outer(steering[:, m], signals[m])
            trio = steer(scan.array, (angle - nudge, angle, angle + nudge))
            below, at, above = beam_power(own)(trio)
            slope, bend = (above - below) / (2 * nudge), (2 * at - below - above) / nudge**2
            angles[m] = scan.confine(angle + slope / max(bend, abs(slope) / longest, 1e-300))
            steering[:, m] = steer(scan.array, angles[m])[:, 0]
            signals[m] = steering[:, m].conj() @ own / len(y)
        yield angles, abs(angles - before).max()


def iaa(y: np.ndarray, scan: Scan, iterations: int) -> np.ndarray:
    """The power from each grid point, by the iterative adaptive approach (Yardibi, 2010).

    Each antenna's noise is one more unknown, and so is the power from outside the sector.
    """
    identity = np.eye(len(y))
    low, high = scan.sector_deg
    everywhere = even_grid_deg(scan.array, scan.array.sector_deg, per_beam=8)
    elsewhere = everywhere[(everywhere - low) % 360 > high - low]
    atoms = np.hstack((scan.steering, steer(scan.array, elsewhere), identity))
    conjugates = atoms.conj()
    powers = beam_power(y)(atoms) / energies(atoms) ** 2
    for _ in range(iterations):
        model = (atoms * powers) @ conjugates.T
        filters = np.linalg.inv(model + 1e-10 * model.trace().real * identity) @ atoms
        powers = beam_power(y)(filters) / (conjugates * filters).real.sum(axis=0) ** 2
    return powers[: len(scan.angles_deg)]
