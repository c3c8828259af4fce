"""A block that says where the antennas are."""

import logging
import math
import warnings
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import ClassVar, Literal

import numpy as np

from bayesaoa.dsp.geometry import UCA, ULA, PlanarArray
from bayesaoa.errors import BayesAoAWarning, InputError
from bayesaoa.formats.arrays.positions import Positions, read_positions
from bayesaoa.formats.units import METRES, SPEED_OF_LIGHT, parse_length
from bayesaoa.limits import MAX_ANTENNAS
from bayesaoa.runtime.block import Block
from bayesaoa.runtime.frame import Frame, Geometry
from bayesaoa.runtime.parameters import OrArray, OrPathOrArray, param

log = logging.getLogger(__name__)

_CIRCLES = ("uca", "kraken")


class AttachArray(Block):
    """Puts the channels in order, and stamps each frame with the antennas' positions.

    Positions on a frame are in wavelengths, so they follow every retune. Sizes given in
    wavelengths are taken at the first frequency seen. With no array described, frames keep the
    geometry they have, and those with none get a line half a wavelength apart.

    Usage: `AttachArray(spacing=0.94)`, `AttachArray("kraken", radius="16.5cm")`.
    """

    array: OrPathOrArray[str | list[tuple[float, float]] | None] = param(
        '"ula", "uca", "kraken" (a circle numbered clockwise), a CSV file, or (x, y) positions.',
        default=None,
        kw_only=False,
    )
    spacing: float | str | None = param(
        'Between neighbours: wavelengths, or a length such as "16.5cm".', default=None, above=0
    )
    radius: float | str | None = param(
        "Of a circle: wavelengths, or a length.", default=None, above=0
    )
    unit: Literal["wavelengths", "m", "cm", "mm", "in", "ft"] | None = param(
        "Of sizes and positions that name none. By default, wavelengths.", default=None
    )
    channels: OrArray[list[int] | None] = param(
        "The receiver's channel for each antenna in turn, from 0. Others are dropped.",
        default=None,
        at_least=0,
        at_most=MAX_ANTENNAS - 1,
    )
    frequency: float | None = param(
        "The centre frequency of frames that carry none.", default=None, unit="Hz", above=0
    )

    takes: ClassVar[str] = "samples"

    def check(self) -> None:
        sizes = [size for size in (self.spacing, self.radius) if size is not None]
        for size in sizes:
            if parse_length(size).value <= 0:
                raise InputError(f"an array's size must be above 0, not {size}")
        if self._shape in _CIRCLES and len(sizes) != 1:
            raise InputError("a circle needs --radius or --spacing, and not both")
        if self._shape == "ula" and self.radius is not None:
            raise InputError("a line has no --radius; give --spacing, or --array uca")
        if self._shape is None:
            if sizes:
                raise InputError("listed positions take no --spacing or --radius")
            points = np.array(self._listed().points)
            # Only the shape is checked here: its size in wavelengths waits for the frequency.
            PlanarArray(points / (np.abs(points).max(initial=0) or 1))
        if self.channels is not None and len(set(self.channels)) != len(self.channels):
            raise InputError(f"--channels names a channel twice: {self.channels}")

    def setup(self) -> None:
        self._positions = None if self._shape else self._listed()
        self._first_frequency: float | None = None
        self._latest: tuple[tuple[int, float | None], Geometry] | None = None

    def changed(self, names: Collection[str]) -> None:
        self._latest = None
        if {"array", "spacing", "radius", "unit"} & set(names):
            self.setup()

    def work(self, frame: Frame) -> Iterator[Frame]:
        if self.channels is not None:
            frame = _reordered(frame, self.channels)
        frequency = frame.frequency or self.frequency
        geometry = frame.geometry
        if geometry is None or self._is_described:
            setting = (len(frame.data), frequency)
            if self._latest is None or self._latest[0] != setting:
                self._latest = (setting, self._geometry(*setting))
            geometry = self._latest[1]
        yield frame.replace(geometry=geometry, frequency=frequency)

    @property
    def _is_described(self) -> bool:
        return (self.array, self.spacing, self.radius) != (None, None, None)

    @property
    def _shape(self) -> str | None:
        """None when the positions are listed."""
        if self.array is None:
            return "ula" if self.radius is None else "uca"
        name = self.array.lower() if isinstance(self.array, str) else None
        return name if name in ("ula", *_CIRCLES) else None

    def _geometry(self, antennas: int, frequency: float | None) -> Geometry:
        if antennas < 2:
            raise InputError(
                "there is one channel, and an angle takes two or more; "
                "give a file for each antenna or their collection, or check --antennas"
            )
        points, unit = self._positions or self._regular(antennas)
        if len(points) != antennas:
            raise InputError(
                f"the array has {len(points)} positions for {antennas} channels; "
                "pick its channels with --channels"
            )
        if unit in METRES:
            if not frequency:
                raise InputError("the array's size is a length, so it needs --frequency")
            scale = METRES[unit] * frequency / SPEED_OF_LIGHT
        elif frequency:
            from_file = self._positions and isinstance(self.array, str)
            if from_file and unit is None and self._first_frequency is None:
                message = f"{self.array} names no unit, so it is read in wavelengths; see --unit"
                warnings.warn(message, BayesAoAWarning, stacklevel=2)
            self._first_frequency = self._first_frequency or frequency
            scale = frequency / self._first_frequency
        else:
            scale = 1
        return PlanarArray(scale * np.array(points)).geometry

    def _regular(self, antennas: int) -> Positions:
        if self._shape in _CIRCLES:
            size, unit = parse_length(self.radius or self.spacing or 0)
            radius = size if self.radius else size / (2 * math.sin(math.pi / antennas))
            circle = UCA(antennas, 1, clockwise=self._shape == "kraken")
            return Positions(_scaled(circle, radius), unit or self.unit)
        if self.spacing is None:
            if not self._is_described and self._latest is None:
                log.info("no --array or --spacing: assuming a line, half a wavelength apart")
            return Positions(ULA(antennas).geometry, "wavelengths")
        size, unit = parse_length(self.spacing)
        return Positions(_scaled(ULA(antennas, 1), size), unit or self.unit)

    def _listed(self) -> Positions:
        if not isinstance(self.array, str):
            return Positions(tuple(self.array or ()), self.unit)
        if not Path(self.array).exists():
            raise InputError(f"--array is ula, uca, kraken or a CSV file; {self.array} is none")
        return read_positions(Path(self.array), self.unit)


def _scaled(shape: PlanarArray, size: float) -> Geometry:
    return tuple((size * x, size * y) for x, y in shape.geometry)


def _reordered(frame: Frame, channels: list[int]) -> Frame:
    if len(channels) < 2 or max(channels) >= len(frame.data):
        raise InputError(
            f"--channels must name two or more of channels 0 to {len(frame.data) - 1}, "
            f"not {channels}"
        )
    geometry = frame.geometry and tuple(frame.geometry[channel] for channel in channels)
    meta = frame.meta | {"channels": channels}
    return frame.replace(data=frame.data[channels], geometry=geometry, meta=meta)
