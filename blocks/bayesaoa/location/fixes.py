"""From one channel's looks to its fixes."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bayesaoa.dsp.location.plane import Plane, TangentPlane
from bayesaoa.dsp.location.region import ellipse_of
from bayesaoa.dsp.location.transmitters import Found, transmitters_in
from bayesaoa.dsp.location.verdict import verdict_on
from bayesaoa.formats.bearings.look import Look
from bayesaoa.location.arrays import bearings_of, points_of
from bayesaoa.location.hints import hint_for, strays
from bayesaoa.location.layers import layers_of
from bayesaoa.records.fix import Fix, MappedFix

_STATUSES = ("no-fix", "ambiguous", "ok")


class Supported(NamedTuple):
    mapped: MappedFix
    """Its transmitter is not yet named."""
    support: tuple[int, float]
    """Higher is better."""


def fixes_of(
    looks: Sequence[Look], counts: np.ndarray, is_one: bool, memory: float | None
) -> list[Supported]:
    """`looks` are in the order in which they were taken, and each stands for its count."""
    plane = (Plane if looks[0].in_metres else TangentPlane)(points_of(looks))
    found = transmitters_in(bearings_of(looks, counts, plane), is_one, memory)
    return [_described(each, [looks[n] for n in each.bearings.look], plane) for each in found]


def _described(found: Found, looks: list[Look], plane: Plane) -> Supported:
    bearings, posterior = found.bearings, found.posterior
    verdict = verdict_on(bearings, posterior)
    status: Any = (
        "no-fix" if verdict.centre is None else "ok" if verdict.rival is None else "ambiguous"
    )
    cloud = posterior.positions if posterior and status != "no-fix" else np.empty((0, 2))
    times = [look.time for look in looks if look.time is not None]
    frequencies = sorted(look.frequency for look in looks if look.frequency is not None)
    hints = [hint_for(verdict, plane)]
    if posterior and status != "no-fix":
        hints += strays(bearings, looks, posterior)
    fix = Fix(
        transmitter="",
        status=status,
        hint="; ".join(filter(None, hints)),
        frequency=frequencies[len(frequencies) // 2] if frequencies else None,
        move_deg=None if verdict.doubt == "scattered" else math.degrees(verdict.course) % 360,
        std_deg=None if verdict.std is None else math.degrees(verdict.std),
        moving=found.is_moving,
        looks=round(bearings.repeats.sum()),
        stations=tuple(sorted({look.station for look in looks})),
        first_time=min(times, default=None),
        time=max(times, default=None),
        **({} if verdict.centre is None else _placed(verdict.centre, cloud, plane)),
    )
    layers = layers_of(bearings, looks, cloud, plane)
    evidence = posterior.log_evidence if posterior else -math.inf
    return Supported(MappedFix(fix, layers), (_STATUSES.index(status), evidence))


def _placed(centre: np.ndarray, cloud: np.ndarray, plane: Plane) -> dict[str, Any]:
    names = (
        ("longitude_deg", "latitude_deg")
        if isinstance(plane, TangentPlane)
        else ("east_m", "north_m")
    )
    fields = dict(zip(names, plane.points(centre[None, :2])[0].tolist(), strict=True))
    major, minor, major_bearing = ellipse_of(plane.offsets(cloud[:, :2], centre[:2]))
    fields |= {"major_m": major, "minor_m": minor, "major_deg": math.degrees(major_bearing)}
    if len(centre) == 3:
        # By the 95% interval, since a few draws are far out.
        reach = np.quantile(abs(cloud[:, 2] - centre[2]), 0.95)
        fields |= {"up_m": float(centre[2]), "up_std_m": float(reach) / 1.96}
    return fields
