"""What the eigenvectors of a covariance give without a scan, and what its eigenvalues count."""

from typing import Literal

import numpy as np

from bayesaoa.dsp.baselines.decorrelate import Line
from bayesaoa.dsp.geometry import Sector

Criterion = Literal["mdl", "aic"]


def root_music(noise: np.ndarray, line: Line, sector_deg: Sector, sources: int) -> np.ndarray:
    """The angles of the roots of aᴴ(1/z*)·Eₙ·Eₙᴴ·a(z) that lie nearest the sector's arc."""
    projector = noise @ noise.conj().T
    size = len(projector)
    coefficients = np.array([projector.trace(k) for k in range(size - 1, -size, -1)])
    if abs(coefficients[0]) < 1e-14:  # A dead antenna at one end would lower the degree.
        coefficients[[0, -1]] = 1e-14
    roots = np.roots(coefficients)
    outside = abs(roots) > 1
    roots[outside] = 1 / roots[outside].conj()

    # Every root now has a twin. Without noise only their mean is exact.
    twins, remaining = [], roots.tolist()
    while remaining:
        root = remaining.pop()
        twins.append((root + remaining.pop(np.abs(np.subtract(remaining, root)).argmin())) / 2)
    angles = line.angles_deg(np.angle(twins), sector_deg)
    return angles[np.argsort(abs(np.exp(1j * line.phase(angles)) - twins))[:sources]]


def esprit(signal: np.ndarray, line: Line, sector_deg: Sector) -> np.ndarray:
    """The angles of the rotation between two shifted subarrays, by total least squares."""
    sources = signal.shape[1]
    pair = np.hstack((signal[:-1], signal[1:]))
    null = np.linalg.eigh(pair.conj().T @ pair)[1][:, :sources]
    rotation = -np.linalg.lstsq(null[sources:], null[:sources])[0]
    return line.angles_deg(np.angle(np.linalg.eigvals(rotation)), sector_deg)


def count_sources(
    values: np.ndarray, snapshots: int, criterion: Criterion, forward_backward: bool
) -> int:
    """How many of the ascending eigenvalues stand above the rest (Wax and Kailath, 1985)."""
    values = values.clip(1e-7 * values[-1])  # Below this, single precision leaves only rounding.
    size = len(values)
    noises = np.arange(1, size + 1)
    misfit = noises * np.log(values.cumsum() / noises) - np.log(values).cumsum()
    counts = size - noises
    # An averaged covariance is real in a suitable basis, so it has about half the unknowns.
    unknowns = counts * ((2 * size - counts + 1) / 2 if forward_backward else 2 * size - counts)
    price = np.log(snapshots) / 2 if criterion == "mdl" else 1
    return int(counts[np.argmin(snapshots * misfit + price * unknowns)])
