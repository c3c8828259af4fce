"""Keeps a run's numbers apart from those of earlier runs."""

from collections.abc import Iterator
from typing import ClassVar

from bayesaoa.formats.log.layouts import Numbers
from bayesaoa.records import meta
from bayesaoa.records.transmission import ended_in, numbered_after, with_ended
from bayesaoa.runtime.block import Block
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.parameters import param


class Renumber(Block):
    """Numbers transmissions and transmitters on from a log's highest, alike for every output."""

    transmission: int = param("The highest so far.", at_least=0, fixed=True, kw_only=False)
    transmitter: int = param("The highest so far.", at_least=0, fixed=True, kw_only=False)

    takes: ClassVar[str] = "estimates"

    def work(self, frame: Frame) -> Iterator[Frame]:
        used, extras = Numbers(self.transmission, self.transmitter), meta.ESTIMATE_EXTRAS.of(frame)
        if numbers := {
            key: [highest + number for number in extras[key]]
            for key, highest in zip(("transmissions", "transmitters"), used, strict=True)
            if key in extras
        }:
            frame = meta.ESTIMATE_EXTRAS.attach(frame, extras | numbers)
        if ended := ended_in(frame):
            frame = with_ended(frame, (numbered_after(each, used) for each in ended))
        yield frame
