"""A block that says where the antennas are."""

import logging
import math
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np

from bayesaoa.conditioning.picking import with_rows, without_channels
from bayesaoa.dsp.elements import beamwidth_of, with_elements
from bayesaoa.dsp.geometry import UCA, ULA, AntennaArray, array_from
from bayesaoa.dsp.sparse_lines import CoprimeArray, NestedArray
from bayesaoa.errors import BayesAoAWarning, InputError, worded
from bayesaoa.formats.arrays.positions import Positions, levelled, read_positions
from bayesaoa.formats.units import METRES, SPEED_OF_LIGHT, parse_length
from bayesaoa.limits import MAX_ANTENNAS
from bayesaoa.records import meta
from bayesaoa.records.array import OrArrayObject, array_of, with_array
from bayesaoa.runtime.block import Block
from bayesaoa.runtime.frame import Frame, Geometry
from bayesaoa.runtime.parameters import OrArray, OrPath, param

if TYPE_CHECKING:
    from bayesaoa.conditioning.measured import MeasuredPattern

log = logging.getLogger(__name__)

_LINES: dict[str | None, Callable[[int, float], AntennaArray]] = {
    "ula": ULA,
    "nested": NestedArray,
    "coprime": CoprimeArray,
}
_CIRCLES = ("uca", "kraken")
_KRAKEN_CHANNELS = 5
_SOUND_HZ = 1000.0  # Sound has no carrier, so its geometry is given at this frequency.


class AttachArray(Block):
    """Puts the channels in order, and stamps each frame with the antennas' positions.

    Positions on a frame are in wavelengths, so they follow every retune. Sizes given in
    wavelengths are taken at the first frequency seen. With no array described, frames keep the
    geometry they have, and those with none get a line half a wavelength apart.

    Usage: `AttachArray(spacing=0.94)`, `AttachArray("kraken", radius="16.5cm")`.
    """

    array: OrArrayObject[str | list[tuple[float, ...]] | None] = param(
        '"ula", "nested", "coprime", "uca", "kraken" (a circle numbered clockwise), a CSV file, an '
        "AntennaArray, or positions, each (x, y) or (x, y, z).",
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
    drop: OrArray[list[int] | None] = param(
        "The receiver's channels to leave out. The other antennas keep their places.",
        default=None,
        at_least=0,
        at_most=MAX_ANTENNAS - 1,
    )
    frequency: float | None = param(
        "The centre frequency of frames that carry none.", default=None, unit="Hz", above=0
    )
    speed: float | None = param(
        "Of the waves, if not light's: 343 for sound in air.", default=None, unit="m/s", above=0
    )
    coupling: OrArray[list[tuple[float, float]] | None] = param(
        "The array's coupling, row after row, as (real, imaginary). An AntennaArray sets it.",
        default=None,
    )
    pattern: bytes | None = param(
        "The array's pattern, packed. An AntennaArray with its own `steering` sets it.",
        default=None,
    )
    pattern_file: OrPath[str | None] = param(
        "A CSV file of each channel's measured response, in place of any positions.", default=None
    )
    element: str | float | None = param(
        'At each position: "patch", "cardioid", "yagi", or a beam so many degrees wide.',
        default=None,
    )
    facing_deg: OrArray[float | list[float] | None] = param(
        "Where all the elements face, or each. By default outwards, or a line's broadside.",
        default=None,
        unit="°",
    )

    takes: ClassVar[str] = "samples"
    pure: ClassVar[bool] = True

    def check(self) -> None:
        sizes = [size for size in (self.spacing, self.radius) if size is not None]
        if self.pattern_file:
            if sizes or self.array is not None or self.element is not None:
                raise InputError(
                    "--pattern is the whole array: leave out --array, its size and --element"
                )
            self._measured()
        if self.element is not None:
            beamwidth_of(self.element)
        elif self.facing_deg is not None:
            raise InputError("--facing needs --element")
        for size in sizes:
            if parse_length(size).value <= 0:
                raise InputError(f"an array's size must be above 0, not {size}")
        if self._shape in _CIRCLES and len(sizes) != 1:
            raise InputError("a circle needs --radius or --spacing, and not both")
        if self._shape in _LINES and self.radius is not None:
            raise InputError("a line has no --radius; give --spacing, or --array uca")
        if self._shape is None:
            if sizes:
                raise InputError("listed positions take no --spacing or --radius")
            points = np.array(self._listed().points)
            # Only the shape is checked here: its size in wavelengths waits for the frequency.
            shape = tuple(map(tuple, (points / (np.abs(points).max(initial=0) or 1)).tolist()))
            array_from(shape, None, self.pattern)
        if self.coupling and self.pattern:
            raise InputError("a pattern is an array's whole response, and takes no coupling")
        if self.channels is not None and len(set(self.channels)) != len(self.channels):
            raise InputError(f"--channels names a channel twice: {self.channels}")

    def setup(self) -> None:
        self._positions = None if self._shape else self._listed(self._say)
        self._drawn_for: int | None = None  # The channel count of the last line or circle.
        self._first_frequency: float | None = None
        self._sized_by = self._sizes
        self._latest: tuple[tuple[int, float | None], AntennaArray] | None = None

    def changed(self, names: Collection[str]) -> None:
        self._latest = self._drawn_for = None
        if self._sizes.keys() & set(names):
            self.setup()

    def rehearse(self, frame: Frame) -> Frame:
        # A copy that forgot the first frequency would not see the array grow with a retune.
        first_frequency = self._first_frequency if self._sized_by == self._sizes else None
        self.setup()
        self._first_frequency = first_frequency
        return next(self.work(frame))

    def work(self, frame: Frame) -> Iterator[Frame]:
        received = len(frame.data)
        if self.channels is not None:
            frame = with_rows(frame, self.channels)
        frame = frame.replace(frequency=frame.frequency or self.frequency)
        if self.drop and (self.antennas or math.inf) < len(frame.data):
            # The list has left them out already.
            yield self._placed(without_channels(frame.replace(geometry=None), self.drop), received)
        else:
            yield without_channels(self._placed(frame, received), self.drop or [])

    def _accept(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Parameters are plain data, so an AntennaArray is taken apart."""
        if isinstance(array := values.get("array"), AntennaArray):
            if values.get("unit") in METRES:
                raise InputError("an AntennaArray is in wavelengths, and takes no other --unit")
            geometry, packed, pattern = array.described
            coupling = np.frombuffer(packed).reshape(-1, 2) if packed else None
            plain = {"array": geometry, "coupling": coupling, "pattern": pattern, "unit": None}
            values = {"spacing": None, "radius": None, **values, **plain}
        elif "array" in values:
            values = {"coupling": None, "pattern": None, **values}
        return super()._accept(values)

    def _placed(self, frame: Frame, received: int) -> Frame:
        if frame.geometry is not None and not self._is_described:
            return (
                frame
                if self.element is None
                else with_array(frame, self._with_elements(array_of(frame)))
            )
        setting = (len(frame.data), frame.frequency)
        if self.speed and not frame.frequency and self._is_in_metres:
            setting = (len(frame.data), _SOUND_HZ)
            frame = meta.GEOMETRY_HZ.attach(frame, _SOUND_HZ)
        if self._latest is None or self._latest[0] != setting:
            self._latest = (setting, self._array(*setting))
            if self._is_drawn and self._drawn_for != len(frame.data) and not self.rehearsing:
                self._warn_if_redrawn(len(frame.data), received)
                self._drawn_for = len(frame.data)
        (geometry, _, pattern), coupling = self._latest[1].described, None
        if self.coupling:
            coupling = np.array(self.coupling).tobytes()
        elif not pattern:
            coupling, pattern = frame.coupling, frame.pattern
            if pattern and frame.geometry and not np.any(frame.geometry):
                pattern = None  # It was measured, and so held the positions that these replace.
        return frame.replace(geometry=geometry, coupling=coupling, pattern=pattern)

    def _array(self, antennas: int, frequency: float | None) -> AntennaArray:
        if not self.pattern_file:
            return self._with_elements(
                array_from(self._geometry(antennas, frequency), None, self.pattern)
            )
        if (measured := self._measured()).antennas != antennas:
            raise InputError(
                f"{self.pattern_file} has {measured.antennas} channels, and the stream {antennas}; "
                "pick them with --channels, or leave some out with --drop"
            )
        return measured.at(frequency)

    def _with_elements(self, array: AntennaArray) -> AntennaArray:
        return (
            array if self.element is None else with_elements(array, self.element, self.facing_deg)
        )

    def _measured(self) -> "MeasuredPattern":
        from bayesaoa.conditioning.measured import measured_pattern

        return measured_pattern(self.pattern_file or "")

    @property
    def antennas(self) -> int | None:
        """How many the array has, unless it is drawn for the channels at hand."""
        if self.pattern_file:
            return self._measured().antennas
        return len(self._positions.points) if self._positions else None

    @property
    def _is_drawn(self) -> bool:
        return bool(self._shape) and not self.pattern_file

    def _warn_if_redrawn(self, antennas: int, received: int) -> None:
        """A line or circle is drawn for the channels at hand, so losing one moves the rest."""
        before = self._drawn_for or received
        is_circle = self._shape in _CIRCLES
        has_hole = self.channels and max(self.channels) - min(self.channels) >= antennas
        if antennas != before and (is_circle or has_hole):
            message = (
                f"the {'circle' if is_circle else 'line'} is redrawn with {antennas} evenly spaced "
                f"antennas in place of {before}, so bearings are wrong if the antennas have not "
                "moved; --drop leaves a channel out and keeps the others in their places"
            )
            warnings.warn(message, BayesAoAWarning, stacklevel=2)
        elif self._shape == "kraken" and antennas < _KRAKEN_CHANNELS and not self._drawn_for:
            advice = (
                f"the circle is drawn with {antennas} evenly spaced antennas; if they are some of "
                "a KrakenSDR's five, give all the channels and --drop, or list their positions"
            )
            log.warning(worded(advice))

    def _say(self, choice: str) -> None:
        if not self.rehearsing:
            log.warning("%s: %s", self.array, worded(choice))

    @property
    def _sizes(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("array", "spacing", "radius", "unit")}

    @property
    def _is_described(self) -> bool:
        return (self.array, self.spacing, self.radius, self.pattern_file) != (None,) * 4

    @property
    def _is_in_metres(self) -> bool:
        size = self.radius or self.spacing
        listed = self._positions and self._positions.unit
        return ((parse_length(size).unit or self.unit) if size else listed) in METRES

    @property
    def _shape(self) -> str | None:
        """None when the positions are listed."""
        if self.array is None:
            return "ula" if self.radius is None else "uca"
        name = self.array.lower() if isinstance(self.array, str) else None
        return name if name in (*_LINES, *_CIRCLES) else None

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
                "pick its channels with --channels, or leave some out with --drop"
            )
        if unit in METRES:
            if not frequency:
                raise InputError(
                    "the array's size is a length, so it needs --frequency, or --speed for sound"
                )
            scale = METRES[unit] * frequency / (self.speed or SPEED_OF_LIGHT)
        elif frequency:
            from_file = self._positions and isinstance(self.array, str)
            if from_file and unit is None and self._first_frequency is None:
                message = f"{self.array} names no unit, so it is read in wavelengths; see --unit"
                warnings.warn(message, BayesAoAWarning, stacklevel=2)
            self._first_frequency = self._first_frequency or frequency
            scale = frequency / self._first_frequency
        else:
            scale = 1
        scaled = scale * np.array(points)
        return tuple(map(tuple, scaled.tolist())) if self.pattern else AntennaArray(scaled).geometry

    def _regular(self, antennas: int) -> Positions:
        if self._shape in _CIRCLES:
            size, unit = parse_length(self.radius or self.spacing or 0)
            radius = size if self.radius else size / (2 * math.sin(math.pi / antennas))
            circle = UCA(antennas, 1, clockwise=self._shape == "kraken")
            return Positions(_scaled(circle, radius), unit or self.unit)
        if self.spacing is None:
            if not self._is_described and self._latest is None and not self.rehearsing:
                log.info(
                    worded("no --array or --spacing: assuming a line, half a wavelength apart")
                )
            return Positions(_LINES[self._shape](antennas, 0.5).geometry, "wavelengths")
        size, unit = parse_length(self.spacing)
        return Positions(_scaled(_LINES[self._shape](antennas, 1), size), unit or self.unit)

    def _listed(self, say: Callable[[str], None] = lambda choice: None) -> Positions:
        if not isinstance(self.array, str):
            if {len(point) for point in self.array or ()} not in ({2}, {3}):
                raise InputError("positions must be all (x, y) or all (x, y, z)")
            return Positions(levelled(self.array or ()), self.unit)
        if not Path(self.array).exists():
            raise InputError(
                f"--array is nested, coprime, ula, uca, kraken or a CSV file; {self.array} is none"
            )
        return read_positions(Path(self.array), self.unit, say)


def _scaled(shape: AntennaArray, size: float) -> Geometry:
    return tuple((size * x, size * y) for x, y in shape.geometry)
