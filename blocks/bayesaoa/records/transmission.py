"""How the news that transmissions have ended travels in a frame."""

from collections.abc import Iterable

import msgspec

from bayesaoa.formats.log.layouts import Numbers
from bayesaoa.formats.log.record import Transmission as Transmission
from bayesaoa.records import meta
from bayesaoa.runtime.frame import Frame


def ended_in(frame: Frame) -> list[Transmission]:
    """Each comes once, no sooner than its last estimate."""
    return [msgspec.convert(plain, Transmission) for plain in meta.ENDED.of(frame)]


def with_ended(frame: Frame, ended: Iterable[Transmission]) -> Frame:
    return meta.ENDED.attach(frame, [msgspec.to_builtins(each) for each in ended])


def numbered_after(ended: Transmission, used: Numbers) -> Transmission:
    return msgspec.structs.replace(
        ended,
        transmission=used.transmission + ended.transmission,
        transmitter=used.transmitter + ended.transmitter,
    )
