"""Gathers a transmission's estimates, in bounded memory, into its row of the log."""

import math

from bayesaoa.formats.results import likelihood
from bayesaoa.records.estimate import Estimate, clearest, known
from bayesaoa.records.transmission import Transmission
from bayesaoa.traffic.appearances import Appearance
from bayesaoa.traffic.sightings import Sighting

_MOST_KEPT = 32  # Estimates, spread evenly over it.
_WIDEST = 0.1  # The share of them that may reach beyond each of its edges.


class Ongoing:
    def __init__(self, appearance: Appearance) -> None:
        self._appearance, self._number = appearance, appearance.transmission
        self._start = self._end = appearance.start
        self._kept: list[tuple[Sighting, Estimate]] = []
        self._count, self._step = 0, 1
        self._sender = appearance.sender.number
        self.deadline = appearance.deadline

    def add(self, sighting: Sighting, found: Estimate) -> None:
        self._end, self.deadline = max(self._end, sighting.end), self._appearance.deadline
        self._sender = self._appearance.sender.number
        if not self._count % self._step:
            self._kept.append((sighting, found))
            if len(self._kept) > _MOST_KEPT:
                self._kept, self._step = self._kept[::2], 2 * self._step
        self._count += 1

    def ended(self) -> Transmission:
        trusted = clearest(self._kept, lambda each: each[1])
        middle = trusted[len(trusted) // 2][0].direction
        trusted.sort(key=lambda each: each[0].direction.turn_deg(middle))
        sighting, found = trusted[len(trusted) // 2]
        lows = sorted(each.frequency - each.bandwidth / 2 for each, _ in self._kept)
        highs = sorted(each.frequency + each.bandwidth / 2 for each, _ in self._kept)
        low, high = lows[spare := int(_WIDEST * len(lows))], highs[-1 - spare]

        path = sighting.sources[0]
        powers = found.amplitudes**2
        share = powers[sighting.sources].sum() / powers.sum() if powers.all() else 1
        return Transmission(
            transmission=self._number,
            start=self._start,
            duration=round(self._end - self._start, 6),
            frequency=round((low + high) / 2, 1),
            bandwidth=round(high - low, 1),
            snr_db=found.snr_db and known(found.snr_db + 10 * math.log10(share)),
            status=found.status,
            angle_deg=sighting.direction.angle_deg,
            std_deg=found.std_deg.item(path),
            transmitter=self._sender,
            channel=found.channel,
            bearing_deg=known(found.bearings_deg, path),
            bearing_std_deg=known(found.bearing_std_deg, path),
            elevation_deg=known(found.elevations_deg, path),
            elevation_std_deg=known(found.elevation_std_deg, path),
            latitude_deg=known(found.latitude_deg),
            longitude_deg=known(found.longitude_deg),
            heading_deg=known(found.heading_deg),
            heading_std_deg=known(found.heading_std_deg),
            station=found.station,
            noise_std_deg=known(found.noise_std_deg, path),
            # With another sender in it, the likelihood has that one's peak too.
            likelihood=likelihood.encode(found.likelihood_db) or None
            if len(sighting.sources) == len(powers)
            else None,
        )
