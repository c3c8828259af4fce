"""What one estimate says of each sender in it."""

import math
from collections.abc import Sequence

import msgspec

from bayesaoa.records.estimate import Estimate

_METRES_PER_DEGREE = 111_200
_UNSHARED = 0.25  # Of a bearing's error, the part that differs between two taken at one place.


class Direction(msgspec.Struct, gc=False):
    """One path's, and where and when it was taken."""

    angle_deg: float
    std_deg: float
    """The part of its error that differs between bearings taken at one place."""
    bias_std_deg: float
    """The part that is not noise's, such as the pull of an echo that was not resolved."""
    time: float
    heading_deg: float
    """NaN if it is not known, as are the latitude and longitude."""
    latitude_deg: float
    longitude_deg: float

    def turn_deg(self, other: "Direction") -> float:
        """By the compass where both have one, since the array may have turned."""
        turned = self.heading_deg - other.heading_deg
        turn = self.angle_deg - other.angle_deg - (0 if math.isnan(turned) else turned)
        return (turn + 180) % 360 - 180

    def travelled_m(self, other: "Direction") -> float:
        north = self.latitude_deg - other.latitude_deg
        if math.isnan(north):
            return 0.0
        east = (self.longitude_deg - other.longitude_deg + 180) % 360 - 180
        east *= math.cos(math.radians(self.latitude_deg))
        return _METRES_PER_DEGREE * math.hypot(north, east)


class Sighting(msgspec.Struct, gc=False):
    start: float
    end: float
    goes_on: bool
    """The window ended before the signal did."""
    signal: int
    frequency: float
    bandwidth: float
    power_db: float
    """NaN if it is not known."""
    paths: list[Direction]
    """The strongest first, and then its echoes."""
    is_trusted: bool
    """False for a poor fit, whose bearings say little."""
    name: str | None
    """Of its channel."""
    sources: list[int]
    """Their places in the estimate."""
    is_alone: bool
    """False in a crowd of senders, whose paths may be mixed up with its own."""

    @property
    def direction(self) -> Direction:
        return self.paths[0]


def sightings_of(
    found: Estimate,
    start: float,
    duration: float,
    goes_on: bool,
    waveforms: int,
    talkers: Sequence[int],
) -> list[Sighting]:
    """From the strongest down. `waveforms` counts the senders, and `talkers` is `meta.TALKERS`.

    Without `talkers`, the strongest paths have a waveform each, and the rest echo the first.
    """
    angles, stds = found.angles_deg.tolist(), found.std_deg.tolist()
    noise_stds = found.noise_std_deg.tolist() or stds
    powers = [amplitude * amplitude for amplitude in found.amplitudes.tolist()]
    pose = [_or_nan(found.heading_deg), _or_nan(found.latitude_deg), _or_nan(found.longitude_deg)]
    sightings: dict[int, Sighting] = {}
    for rank, n in enumerate(sorted(range(len(angles)), key=lambda n: -powers[n])):
        std_deg = math.hypot(noise_stds[n], _UNSHARED * stds[n], found.heading_std_deg or 0)
        bias_variance = stds[n] ** 2 - noise_stds[n] ** 2
        bias_deg = math.sqrt(bias_variance) if 0 < bias_variance < math.inf else 0.0
        path = Direction(angles[n], 0.0 if math.isnan(std_deg) else std_deg, bias_deg, start, *pose)
        by_rank = rank if rank < waveforms else 0
        talker = talkers[n] if len(talkers) == len(angles) else by_rank
        if talker in sightings:
            sightings[talker].sources.append(n)
            sightings[talker].paths.append(path)
            continue
        sightings[talker] = Sighting(
            start,
            start + duration,
            goes_on,
            found.signal or 0,
            found.frequency or 0.0,
            found.bandwidth or 0.0,
            10 * math.log10(powers[n]) if powers[n] else math.nan,
            [path],
            found.status == "ok",
            found.channel,
            [n],
            is_alone=waveforms == 1,
        )
    return list(sightings.values())


def _or_nan(value: float | None) -> float:
    return math.nan if value is None else value
