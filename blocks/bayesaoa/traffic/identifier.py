"""The block that says who sent each of a band's estimates."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from bayesaoa.records import meta
from bayesaoa.records.estimate import Estimate
from bayesaoa.records.transmission import Transmission, with_ended
from bayesaoa.runtime.block import Block
from bayesaoa.runtime.frame import Frame


class Identifier(Block):
    """Joins a band's estimates into transmissions, and those into transmitters.

    Usage: `graph.connect(finder, estimator, Identifier(), sink)`
    """

    takes: ClassVar[str] = "estimates"

    def setup(self) -> None:
        self._open: dict[tuple[int, int], Transmission] = {}
        self._count = 0
        self._last: Frame | None = None

    def work(self, frame: Frame) -> Iterator[Frame]:
        self._last = frame
        if frame.signal is None or not (part := meta.PART.of(frame)):
            yield frame
            return
        found, numbers, senders = Estimate.from_frame(frame), [], []
        for n, angle in enumerate(found.angles_deg.tolist()):
            was = self._open.get((frame.signal, n))
            self._count += not was
            start = was.start if was else frame.time or 0
            self._open[frame.signal, n] = now = Transmission(
                transmission=was.transmission if was else self._count,
                start=start,
                duration=(frame.time or 0) + part.duration - start,
                frequency=frame.frequency or 0,
                bandwidth=frame.bandwidth or 0,
                snr_db=found.snr_db,
                status=found.status,
                angle_deg=angle,
                std_deg=found.std_deg.item(n),
                transmitter=frame.signal + 1000 * n,
            )
            numbers.append(now.transmission)
            senders.append(now.transmitter)
        extras = {"duration": part.duration, "transmissions": numbers, "transmitters": senders}
        frame = meta.ESTIMATE_EXTRAS.attach(frame, meta.ESTIMATE_EXTRAS.of(frame) | extras)
        over = [k for k, t in self._open.items() if t.start + t.duration < (frame.time or 0) - 0.2]
        yield with_ended(frame, map(self._open.pop, over)) if over else frame

    def finish(self) -> Iterator[Frame]:
        if self._last and self._open:
            yield with_ended(Frame(np.empty(0), time=self._last.time), self._open.values())
