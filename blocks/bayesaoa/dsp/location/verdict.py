"""What a posterior allows to be said: a place, one of several, or only a direction."""

import math
from typing import Literal, NamedTuple

import numpy as np

from bayesaoa.dsp.location.bearings import Bearings, wrapped
from bayesaoa.dsp.location.places import ENOUGH_PLACES, weights_of
from bayesaoa.dsp.location.posterior import Posterior
from bayesaoa.dsp.location.region import centre_of, peaks_of

_SIGNIFICANT = 1.92  # Nats: half of χ²'s 95% point, for the one unknown that the range is.
_PARALLEL = math.radians(3)  # RMS. Bearings that fan out less differ only by their own errors.
_AGREEING = math.radians(15)  # Two of a typical bearing's standard errors.
_LEAST_AGREEMENT = 0.15  # Bearings that point anywhere agree in 1 of 12 on any place.
_REFUTED = math.log(0.01)  # Wide bars also agree little, so the evidence must be against as well.
_RIVAL_SHARE = 0.2  # A lesser peak is left to widen the region.
_RIVAL_RANGES = 0.5  # Nearer peaks are one place to a driver, and the region holds both.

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

    if _is_scattered(bearings, posterior, weights):
        return Verdict("scattered", bearing, across)
    if posterior.parallax < _SIGNIFICANT and fan < _PARALLEL:
        bearing = _commonest(bearings)
        return Verdict("parallel", bearing, _across(bearings, bearing, weights))
    std = float(np.median(bearings.strongest(posterior.stds(bearings))))
    rival = np.median(others[0], axis=0) if has_rival else centre
    if np.linalg.norm(rival - centre) > _RIVAL_RANGES * np.median(ranges):
        return Verdict(
            "rival", bearing, bearing if bearings.mounted[-1] else across, centre, rival, std
        )
    doubt: Doubt = None
    if posterior.parallax < _SIGNIFICANT:
        doubt = "wide"
    elif weights.sum() < ENOUGH_PLACES:
        doubt = "unchecked"
    return Verdict(doubt, bearing, across, centre, None, std)


def _is_scattered(bearings: Bearings, posterior: Posterior, weights: np.ndarray) -> bool:
    """Of a few places, only one points at the peak; or of many, hardly more than chance."""
    agrees = abs(posterior.errors(bearings)) < np.maximum(_AGREEING, 2 * bearings.std)
    places = weights @ (agrees & (bearings.mass > 0)).any(axis=1)
    if round(places) <= 1 <= round(weights.sum() - places):
        return True
    agreement = np.average((agrees * bearings.mass).sum(axis=1), weights=weights)
    return bool(agreement < _LEAST_AGREEMENT and posterior.log_evidence < _REFUTED)


def _commonest(bearings: Bearings) -> float:
    """The strongest lobe that most of the others agree with."""
    strongest, weights = bearings.strongest(bearings.bearing), bearings.repeats * bearings.fade
    agreeing = (abs(wrapped(each - strongest)) < _AGREEING for each in strongest)
    chosen = max(agreeing, key=lambda agrees: agrees @ weights)
    return float(np.angle(weights[chosen] @ np.exp(1j * strongest[chosen])))


def _spread(directions: np.ndarray, weights: np.ndarray) -> float:
    length = abs(np.average(np.exp(1j * directions), weights=weights))
    return math.sqrt(max(-2 * math.log(length + 1e-300), 0))


def _across(bearings: Bearings, bearing: float, weights: np.ndarray) -> float:
    """At right angles to the bearing, and away from where most looks were taken."""
    middle = np.average(bearings.position[:, :2], axis=0, weights=weights)
    east, north = bearings.to_east_north[-1] @ (*middle, 1)
    is_on_right = east * math.cos(bearing) - north * math.sin(bearing) > 0
    return bearing + (-math.pi / 2 if is_on_right else math.pi / 2)
