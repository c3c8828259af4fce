"""Samples of a position, summed up as a point, an ellipse, and perhaps a rival place."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

HELD = 0.95
_NEIGHBOURS = 20  # Enough that chance leaves no gap within one peak.
_CORE = 0.8  # The sparser samples lie along single bearings, and would join the peaks up.
_INNER = 0.15  # The share of samples that count as the middle. From 0.1 to 0.3 it matters little.


class Ellipse(NamedTuple):
    major: float
    minor: float
    major_bearing: float
    """Radians clockwise from north, from 0 to π."""


def peaks_of(positions: np.ndarray) -> list[np.ndarray]:
    """The samples in groups that have gaps between them, the largest first."""
    distances, neighbours = KDTree(positions).query(positions, _NEIGHBOURS)
    reach = distances[:, -1]
    is_core = reach <= np.quantile(reach, _CORE)
    own, nth = np.nonzero(is_core[:, None] & is_core[neighbours])
    links = coo_array((np.ones(len(own)), (own, neighbours[own, nth])), (len(positions),) * 2)
    labels = connected_components(links, directed=False)[1][is_core]
    labels = labels[KDTree(positions[is_core]).query(positions)[1]]
    return sorted((positions[labels == each] for each in np.unique(labels)), key=len, reverse=True)


def centre_of(positions: np.ndarray, peak: np.ndarray) -> np.ndarray:
    """Where the samples crowd, by Cauchy's M-estimator: a long tail down one bearing would drag
    their median away. The likelihood's peak is taken if it is as central, since it has no noise."""
    centre = np.median(positions, axis=0)
    for _ in range(30):
        squares = ((positions - centre) ** 2).sum(axis=1)
        core = np.quantile(squares, _INNER) + 1e-24
        centre = np.average(positions, axis=0, weights=1 / (squares + core))
    return peak if ((peak - centre) ** 2).sum() < core else centre


def ellipse_of(offsets: np.ndarray) -> Ellipse:
    """About zero. It holds 95% of these offsets east and north, and is shaped by those."""
    held = offsets
    for _ in range(4):
        variances, axes = np.linalg.eigh(held.T @ held / len(held))
        variances = np.maximum(variances, 1e-12)
        squares = ((offsets @ axes) ** 2 / variances).sum(axis=1)
        edge = np.quantile(squares, HELD)
        held = offsets[squares <= edge]
    minor, major = np.sqrt(edge * variances)
    return Ellipse(float(major), float(minor), float(np.arctan2(*axes[:, 1]) % np.pi))
