"""What a posterior allows to be said: a place, one of several, or only a direction."""

import math
from typing import Literal, NamedTuple

import numpy as np

from bayesaoa.dsp.location.bearings import Bearings, wrapped
from bayesaoa.dsp.location.places import weights_of
from bayesaoa.dsp.location.posterior import Posterior
from bayesaoa.dsp.location.region import centre_of, peaks_of

_SIGNIFICANT = 1.92  # Nats: half of χ²'s 95% point, for the one unknown that the range is.
_PARALLEL = math.radians(3)  # RMS. Bearings that fan out less differ only by their own errors.
_AGREEING = math.radians(15)
_LEAST_AGREEMENT = 0.15  # Bearings that point anywhere agree in 1 of 12 on any place.
_REFUTED = math.log(0.01)  # Wide bars agree little too, but are not this unlike one transmitter.
_RIVAL_SHARE = 0.2  # A lesser peak is left to widen the region.

Doubt = Literal["one place", "parallel", "scattered", "rival", "wide", "unchecked", None]


class Verdict(NamedTuple):
    doubt: Doubt
    """The gravest."""
    bearing: float
    """Of the transmitter from the latest look, in radians."""
    course: float
    """The way to go from there that would tell most."""
    centre: np.ndarray | None = None
    """None if the bearings do not give a position."""
    rival: np.ndarray | None = None
    std: float | None = None
    """Of a typical bearing."""


def verdict_on(bearings: Bearings, posterior: Posterior | None) -> Verdict:
    """Looks are in the order in which they were taken."""
    if posterior is None:
        bearing = _commonest(bearings)
        return Verdict("one place", bearing, bearing + math.pi / 2)
    largest, *others = peaks_of(posterior.positions)
    has_rival = bool(others) and len(others[0]) >= _RIVAL_SHARE * len(posterior.positions)
    centre = centre_of(largest if has_rival else posterior.positions, posterior.peak)
    toward, ranges = bearings.toward(centre)
    weights, bearing = weights_of(bearings, ranges), float(toward[-1])
    fan = min(_spread(toward, weights), _spread(bearings.toward(posterior.peak)[0], weights))
    across = _across(bearings, bearing, weights)

    agreeing = (abs(posterior.errors(bearings)) < _AGREEING) * bearings.mass
    agreement = np.average(agreeing.sum(axis=1), weights=weights)
    if agreement < _LEAST_AGREEMENT and posterior.log_evidence < _REFUTED:
        return Verdict("scattered", bearing, across)
    if posterior.parallax < _SIGNIFICANT and fan < _PARALLEL:
        return Verdict("parallel", bearing, across)
    std = float(np.median(bearings.strongest(posterior.stds(bearings))))
    rival = np.median(others[0], axis=0) if has_rival else centre
    # Nearer peaks are one place to a driver, and the region holds both.
    if np.linalg.norm(rival - centre) > np.median(ranges) / 2:
        return Verdict("rival", bearing, bearing, centre, rival, std)
    is_wide = posterior.parallax < _SIGNIFICANT
    doubt: Doubt = "wide" if is_wide else "unchecked" if weights.sum() < 2.5 else None
    return Verdict(doubt, bearing, across, centre, None, std)


def _commonest(bearings: Bearings) -> float:
    """The strongest lobe that most of the others agree with."""
    strongest, weights = bearings.strongest(bearings.bearing), bearings.repeats * bearings.fade
    agrees = abs(wrapped(strongest[:, None] - strongest)) < _AGREEING
    chosen = agrees[(agrees @ weights).argmax()]
    return float(np.angle(weights[chosen] @ np.exp(1j * strongest[chosen])))


def _spread(directions: np.ndarray, weights: np.ndarray) -> float:
    length = abs(np.average(np.exp(1j * directions), weights=weights))
    return math.sqrt(max(-2 * math.log(length + 1e-300), 0))


def _across(bearings: Bearings, bearing: float, weights: np.ndarray) -> float:
    """At right angles to the bearing, and away from where most looks were taken."""
    east, north = bearings.compass[-1] @ (*np.average(bearings.position[:, :2], 0, weights), 1)
    is_on_right = east * math.cos(bearing) - north * math.sin(bearing) > 0
    return bearing + (-math.pi / 2 if is_on_right else math.pi / 2)
