"""Where a transmitter is, what a map draws round it, and how both travel in a frame."""

from typing import Any

import msgspec
import numpy as np

from bayesaoa.errors import InputError
from bayesaoa.formats.fixes import table
from bayesaoa.formats.fixes.fields import FixFields
from bayesaoa.formats.fixes.record import record_of
from bayesaoa.records import meta
from bayesaoa.runtime.frame import Frame

Point = tuple[float, float]
"""(longitude, latitude) in degrees, or (east, north) in metres."""


class Fix(FixFields, frozen=True, kw_only=True):
    """Where one transmitter is, by all the bearings so far."""

    def __repr__(self) -> str:
        return f"<Fix {table.sentence(self.to_dict())}>"

    def to_dict(self) -> dict[str, Any]:
        """Plain data for JSON, with None for what is not known."""
        return record_of(self)

    @classmethod
    def from_frame(cls, frame: Frame) -> "Fix":
        if not meta.FIX.is_in(frame):
            raise InputError("this frame holds no fix: put a Locator upstream")
        return msgspec.convert(meta.FIX.of(frame), cls)


class Layers(msgspec.Struct, frozen=True, kw_only=True):
    """What a map shows beside a fix. At most 500 draws, 60 lines, and 64 routes of 300 points."""

    in_metres: bool
    """Points are east and north, and not longitude and latitude."""
    cloud: list[Point]
    """Equally likely draws of the position, from which the heat map is made."""
    lines: list[tuple[float, float, float]]
    """A sample of the bearings, oldest first: a point, and the compass bearing from it."""
    routes: dict[str, list[Point]]
    """Where each station heard it, oldest first. A station that stood still has one point."""
    senders: dict[str, list[int]] = {}
    """The numbers that each station's scan gave this transmitter, the most heard first."""


class MappedFix(msgspec.Struct, frozen=True):
    fix: Fix
    layers: Layers

    def to_frame(self, standing: list[str]) -> Frame:
        """`standing` names every transmitter that has a fix now, the best supported first."""
        fix, layers = msgspec.to_builtins((self.fix, self.layers))
        entries = meta.FIX.entry(fix) | meta.LAYERS.entry(layers) | meta.STANDING.entry(standing)
        return Frame(np.empty(0), time=self.fix.time, frequency=self.fix.frequency, meta=entries)

    @classmethod
    def from_frame(cls, frame: Frame) -> "MappedFix":
        return cls(Fix.from_frame(frame), msgspec.convert(meta.LAYERS.of(frame), Layers))
