"""The flags that say where samples come from and what array heard them, shared by the commands."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import click

import bayesaoa
from bayesaoa.cli.feeds import is_feed, open_feed
from bayesaoa.cli.values import CHANNELS, HERTZ, option_group, section
from bayesaoa.conditioning.attach_array import AttachArray
from bayesaoa.errors import InputError
from bayesaoa.formats.units import METRES
from bayesaoa.graph.overwriting import protect as protect
from bayesaoa.records import meta
from bayesaoa.runtime.block import Block, Source
from bayesaoa.runtime.parameters import Text

_OPTIONS = (
    section("Input"),
    click.option("--antennas", type=int, metavar="N", help="Channels in raw samples."),
    click.option("--dtype", metavar="TYPE", help="Raw samples: cf32, ci16, ci8 or cu8."),
    click.option("--variable", metavar="NAME", help="Which array of a .npz, .mat or HDF5 file."),
    click.option(
        "--antenna-axis",
        type=int,
        metavar="N",
        help="Antennas are rows (0), columns (1) or a later axis. "
        "0 reads a raw file channel after channel.",
    ),
    click.option("--sample-rate", type=HERTZ, help="Such as 2.4MHz."),
    click.option("--frequency", type=HERTZ, help="The centre frequency, such as 433.92MHz."),
    click.option("--gain", "gain_db", type=float, metavar="DB", help="Set a live radio's gain."),
    section("Array"),
    click.option(
        "--array",
        metavar="ARRAY",
        help="ula, nested, coprime, uca, kraken, or a CSV file of positions.  "
        "[default: the recording's, or ula]",
    ),
    click.option(
        "--pattern", metavar="FILE", help="Each channel's measured response, in place of an array."
    ),
    click.option(
        "--element", metavar="KIND", help="patch, cardioid, yagi, or a beamwidth in degrees."
    ),
    click.option(
        "--facing", metavar="DEG,...", help="Where the elements face.  [default: outwards]"
    ),
    click.option(
        "--spacing",
        metavar="SIZE",
        help="Between neighbours: wavelengths, or a length such as 16.5cm.  [default: 0.5]",
    ),
    click.option("--radius", metavar="SIZE", help="Of a circle: wavelengths, or a length."),
    click.option(
        "--unit",
        type=click.Choice(["wavelengths", *METRES], case_sensitive=False),
        help="Of sizes and positions that name none.",
    ),
    click.option("--channels", type=CHANNELS, help="Each antenna's channel, such as 0,2,1,3."),
    click.option(
        "--drop", type=CHANNELS, help="Channels to leave out; the rest keep their places."
    ),
    section("Signal"),
    click.option("--remove-dc", is_flag=True, help="Remove the spike at the band's centre."),
    click.option(
        "--offset",
        "offsets",
        type=HERTZ,
        multiple=True,
        help="Tune to a signal this far from the centre.",
    ),
    click.option("--bandwidth", type=HERTZ, help="Keep this much of the band, such as 25kHz."),
)


@dataclass(frozen=True)
class Inputs:
    """The values of the flags above. A block's module is imported only if it is used."""

    antennas: int | None
    dtype: str | None
    variable: str | None
    antenna_axis: int | None
    sample_rate: float | None
    frequency: float | None
    array: str | None
    spacing: str | None
    radius: str | None
    unit: str | None
    channels: list[int] | None
    drop: list[int] | None
    remove_dc: bool
    offsets: tuple[float, ...]
    bandwidth: float | None
    snapshots: int | str | None = None
    gain_db: float | None = None
    pattern: str | None = None
    element: str | None = None
    facing: str | None = None

    def __post_init__(self) -> None:
        if self.offsets and self.bandwidth is None:
            raise InputError("--offset needs --bandwidth, the width of the signal to keep")

    @property
    def offset(self) -> float | None:
        """For a command that follows one signal."""
        if len(self.offsets) > 1:
            raise InputError("this command takes one --offset")
        return self.offsets[0] if self.offsets else None

    @property
    def describes_array(self) -> bool:
        return any((self.array, self.spacing, self.radius, self.pattern, self.element))

    @property
    def maps_channels(self) -> bool:
        return bool(self.channels or self.drop)

    @property
    def listed_antennas(self) -> int | None:
        """The receiver's channels, if a file of the array tells them."""
        return None if self.maps_channels else self.attach_array().antennas

    def blocks(
        self, names: Sequence[str], *, calibration: str | None = None, **playback: Any
    ) -> list[Block]:
        """The source, an AttachArray, and whatever conditioning was asked for."""
        chain: list[Block] = [self.source(names, **playback), self.attach_array()]
        if calibration:
            chain.append(bayesaoa.Calibrator(calibration))
        if self.remove_dc:
            chain.append(bayesaoa.DCRemover())
        if self.bandwidth is not None:
            chain.append(bayesaoa.Tuner(offset=self.offset or 0, bandwidth=self.bandwidth))
        return chain

    def source(self, names: Sequence[str], **playback: Any) -> Source:
        """`playback` is for FileSource. A file is tried at once, before any output is opened."""
        tuning = self._values("antennas", "sample_rate", "frequency")
        if len(names) > 1 and any(name == "-" or is_feed(name) for name in names):
            raise InputError("a live feed must be the only input")
        if self.variable is not None and (names[0] == "-" or is_feed(names[0])):
            raise InputError("--variable is for a file that holds several arrays")
        if is_feed(names[0]):
            if self.antenna_axis is not None:
                raise InputError("--antenna-axis is for files; a live feed tells its own layout")
            if self.dtype not in (None, "cf32"):
                raise InputError("--dtype is for raw files and standard input, not for a live feed")
            return open_feed(names[0], gain_db=self.gain_db, **tuning)
        if self.gain_db is not None:
            raise InputError("--gain is for a live radio")
        if names[0] == "-":
            tuning["antennas"] = self.antennas or self.listed_antennas
            if tuning["antennas"] is None or self.dtype is None:
                raise InputError("standard input needs --antennas and --dtype")
            if self.antenna_axis == 0:
                raise InputError("standard input cannot be read channel after channel")
            return bayesaoa.StdinSource(dtype=self.dtype, **tuning)
        layout = self._values("dtype", "variable", "antenna_axis")
        layout["snapshots"] = self.snapshots if isinstance(self.snapshots, int) else None
        source = bayesaoa.FileSource(list(names), **layout | tuning | playback)
        try:
            first = source.peek()
        except InputError:
            # The file may need the count of channels. Any other fault comes up again.
            if self.antennas or not self.listed_antennas:
                raise
            return replace(self, antennas=self.listed_antennas).source(names, **playback)
        if meta.SNAPSHOTS.is_in(first) and (self.remove_dc or self.bandwidth):
            raise InputError("--remove-dc and --bandwidth need samples, not a covariance matrix")
        return source

    def attach_array(self) -> AttachArray:
        return AttachArray(
            **self._values("array", "spacing", "radius", "unit", "channels", "drop", "frequency"),
            pattern_file=self.pattern,
            element=self.element,
            facing_deg=self.facing and Text(self.facing),
        )

    def _values(self, *names: str) -> dict[str, Any]:
        return {name: getattr(self, name) for name in names}


input_options = option_group("inputs", Inputs, _OPTIONS, shared=["snapshots"])
