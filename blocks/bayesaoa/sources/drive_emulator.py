"""A fox hunt, as the array on a car's roof hears it."""

import math
from collections.abc import Iterator

import numpy as np
import pymap3d

from bayesaoa.dsp.emulation.hunts import echoes_round, paths_to, street_route
from bayesaoa.dsp.emulation.scenes import complex_noise, faulty_receiver
from bayesaoa.dsp.geometry import UCA
from bayesaoa.dsp.poses.timeline import Pose
from bayesaoa.records import meta
from bayesaoa.runtime.block import Source
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.parameters import param
from bayesaoa.sources.pace import Pace

_ARRAY = UCA(5, 0.3)
_FREQUENCY = 144.8e6
_FRAME_SECONDS, _SNAPSHOTS = 0.25, 256
_CHANNEL_ERROR, _MOUNT_STD_DEG, _GPS_STD_M, _HEADING_STD_DEG = 0.05, 3.0, 2.0, 1.0
_RANGE_AT_0_DB = 5000.0  # Metres.


class DriveSource(Source):
    """Emulates a drive through streets towards a hidden transmitter, the fox, on 144.8 MHz.

    The array is an imperfect circle of five, mounted a little crooked, among echoes. Frames are a
    quarter of a second long, have their noise, and carry the pose that a GPS would report.

    Usage: `graph.connect(DriveSource(), BayesAoAES(), AttachPosition(), Locator(), FixSink())`
    """

    latitude_deg: float = param(
        "The fox's.", default=52.2, unit="°", at_least=-89, at_most=89, fixed=True
    )
    longitude_deg: float = param(
        "The fox's.", default=0.1, unit="°", at_least=-180, at_most=180, fixed=True
    )
    speed: float = param(
        "The route is 3 km long.", default=25.0, unit="m/s", at_least=0.1, at_most=100, fixed=True
    )
    realtime: bool = param("Send no faster than the car drives.", default=False)
    seed: int = param(
        "Fixes the route, the echoes and the faults.", default=0, at_least=0, fixed=True
    )

    @property
    def may_wait(self) -> bool:
        return self.realtime

    def generate(self) -> Iterator[Frame | None]:
        rng, pace = np.random.default_rng(self.seed), Pace()
        places, headings_deg = street_route(rng, step_m=self.speed * _FRAME_SECONDS)
        echoes, receiver = echoes_round(rng), faulty_receiver(rng, _ARRAY, _CHANNEL_ERROR)
        mount_deg = rng.normal(0, _MOUNT_STD_DEG)
        for index, (place, heading_deg) in enumerate(zip(places, headings_deg, strict=True)):
            time = index * _FRAME_SECONDS
            if self.realtime:
                yield from pace.until(time)
            bearings_deg, gains = paths_to(place, echoes, rng)
            response = receiver @ _ARRAY.steering(heading_deg + mount_deg - bearings_deg) @ gains
            signal = (
                _RANGE_AT_0_DB / math.hypot(*place) * np.exp(2j * np.pi * rng.random(_SNAPSHOTS))
            )
            samples = np.outer(response, signal)
            yield Frame(
                samples + complex_noise(rng, samples.shape, 1),
                offset=index * _SNAPSHOTS,
                time=time,
                sample_rate=_SNAPSHOTS / _FRAME_SECONDS,
                frequency=_FREQUENCY,
                geometry=_ARRAY.geometry,
                meta=meta.POSES.entry([list(self._reported(rng, time, place, heading_deg))]),
            )

    def _reported(
        self, rng: np.random.Generator, time: float, place: np.ndarray, heading_deg: float
    ) -> Pose:
        east, north = rng.normal(place, _GPS_STD_M)
        there = pymap3d.enu2geodetic(east, north, 0, self.latitude_deg, self.longitude_deg, 0)
        heading_deg = rng.normal(heading_deg, _HEADING_STD_DEG) % 360
        return Pose(time, float(there[0]), float(there[1]), heading_deg, _HEADING_STD_DEG, True)
