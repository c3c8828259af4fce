"""Bearings to known places, made up or real, and least squares to set beside `locate`.

Places are metres east and north of 48° N, 11° E, with geodesy of their own.
"""

import csv
import dataclasses
import itertools
import math

import msgspec
import numpy as np

from bayesaoa import AntennaArray, BayesAoAES, Estimate, locate
from bayesaoa.formats.results import json_lines, likelihood
from tests.helpers.support import shared_data

START = 1.8e9
ORIGIN_DEG = np.array([11.0, 48.0])
METRES_PER_DEG = np.array([74_625.3, 111_190.3])
MASTS = {"north": (200, 2100), "east": (1900, -900), "west": (-2000, -700)}


def bearing_deg(place, target):
    return math.degrees(math.atan2(*np.subtract(target, place)))


def heard(place, bearings_deg, heading_deg=0.0, std_deg=1.0, curve=False, **fields):
    """The estimate of a receiver at this place, with a likelihood if `curve`."""
    longitude, latitude = (ORIGIN_DEG + np.divide(place, METRES_PER_DEG)).tolist()
    angles = np.sort((heading_deg - np.atleast_1d(bearings_deg) + 180.0) % 360 - 180)
    if curve:
        apart = (likelihood.AZIMUTHS_DEG - angles[:, None] + 180) % 360 - 180
        fields["likelihood_db"] = (-2.17 * apart**2 / (std_deg**2 + 1.5**2)).max(axis=0)
    fields = {"frequency": 145e6, "latitude_deg": latitude, "longitude_deg": longitude} | fields
    return Estimate(
        status="ok",
        angles_deg=angles,
        std_deg=np.full(len(angles), std_deg),
        amplitudes=np.ones(len(angles)),
        antennas=5,
        snapshots=256,
        heading_deg=heading_deg,
        **fields,
    )


def route(corners, step_m=20):
    """Each place, with the heading there."""
    for start, end in itertools.pairwise(corners):
        for place in np.linspace(start, end, round(math.dist(start, end) / step_m), endpoint=False):
            yield place, bearing_deg(start, end)


def drive(rng, corners, fox, error_deg=2.0, mount_deg=0.0, wild=0.0, start=START, **fields):
    estimates = []
    for n, (place, heading) in enumerate(route(corners)):
        error = rng.uniform(0, 360) if rng.random() < wild else rng.normal(mount_deg, error_deg)
        bearing = bearing_deg(place, fox) + error
        estimates.append(heard(place, bearing, heading, time=start + n, **{"curve": True} | fields))
    return estimates


def watch(rng, talker_at, seconds=40, masts=MASTS, error_deg=1.0, **fields):
    """Masts that each give an estimate a second. `talker_at` takes the second."""
    return [
        heard(
            place,
            bearing_deg(place, talker_at(second)) + rng.normal(0, error_deg),
            time=START + second,
            station=name,
            **{"curve": True} | fields,
        )
        for second in range(seconds)
        for name, place in masts.items()
    ]


def line_of(estimate):
    return json_lines.encode(estimate.to_dict()) + b"\n"


def stored(path, estimates):
    path.write_bytes(b"".join(map(line_of, estimates)))
    return path


def table(path, rows):
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
    return path


def place_of(fix):
    if fix.east_m is not None:
        return np.array([fix.east_m, fix.north_m])
    return ([fix.longitude_deg, fix.latitude_deg] - ORIGIN_DEG) * METRES_PER_DEG


def miss_m(fix, truth):
    return math.dist(place_of(fix), truth[:2])


def holds(fix, truth):
    turned = complex(*(truth[:2] - place_of(fix))[::-1]) * np.exp(-1j * np.radians(fix.major_deg))
    return math.hypot(turned.real / fix.major_m, turned.imag / fix.minor_m) <= 1


def least_squares(rows):
    """The point nearest to all the lines, in three dimensions if they have elevations."""
    columns = {name: np.array([float(row.get(name, 0)) for row in rows]) for name in _GEOMETRY}
    bearing, elevation = np.radians(columns["bearing"]), np.radians(columns["elevation"])
    level = np.cos(elevation)
    along = np.column_stack((level * np.sin(bearing), level * np.cos(bearing), np.sin(elevation)))
    across = np.eye(3) - along[:, :, None] * along[:, None, :]
    places = np.column_stack([columns[name] for name in ("east", "north", "up")])
    return np.linalg.solve(across.sum(axis=0), np.einsum("nij,nj->i", across, places))


_GEOMETRY = ("east", "north", "up", "bearing", "elevation")


@dataclasses.dataclass
class Scores:
    ours_m: float
    least_squares_m: float
    held: float


def scores(folder, rows, truths):
    """Median errors. A transmitter that gets no position counts as infinitely far."""
    fixes = {fix.transmitter: fix for fix in locate(table(folder / "real.csv", rows))}
    errors, peers, held = [], [], []
    for name, truth in truths.items():
        fix, axes = fixes[name], len(truth)
        is_placed = fix.status != "no-fix"
        found = (fix.east_m, fix.north_m, fix.up_m)[:axes]
        errors.append(math.dist(found, truth) if is_placed else math.inf)
        held.append(is_placed and holds(fix, np.array(truth)))
        own = [row for row in rows if row["transmitter"] == name]
        peers.append(math.dist(least_squares(own)[:axes], truth))
    return Scores(np.median(errors), np.median(peers), np.mean(held))


def surveyed(name, **columns):
    """The rows of a real table, and each transmitter's true place."""
    rows, truths = (
        list(csv.DictReader(shared_data(f"bearings/{stem}.csv").read_text().splitlines()))
        for stem in (name, f"{name}_truth")
    )
    places = {row["transmitter"]: (float(row["east"]), float(row["north"])) for row in truths}
    return [row | columns for row in rows], places


def ceiling(step=1):
    """The same for the Bluetooth packets, from each one's strongest bearing."""
    packets = dict(np.load(shared_data("bluetooth/ceiling_4x4.npz")))
    estimator = BayesAoAES(elevation=True, elevation_sector_deg=(-90, 0))
    rows, truths = [], {}
    for n in range(0, len(packets["samples"]), step):
        array = AntennaArray(packets["positions_m"][n] * packets["frequency"][n] / 299_792_458)
        found = estimator.estimate(packets["samples"][n], array)
        k, name = found.amplitudes.argmax(), f"tag {packets['point'][n]}"
        row = dict(zip(("east", "north", "up"), packets["station_m"][n].tolist(), strict=True))
        row |= {"bearing": (90 - found.angles_deg[k]) % 360, "elevation": found.elevations_deg[k]}
        rows.append(row | {"transmitter": name})
        truths[name] = tuple(packets["source_m"][n].tolist())
    return rows, truths


def renamed(estimates, **fields):
    return [msgspec.structs.replace(each, **fields) for each in estimates]
