"""The flags for a band that holds many signals."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import click

import bayesaoa
from bayesaoa.cli.inputs import Inputs
from bayesaoa.cli.values import HERTZ, option_group
from bayesaoa.errors import InputError
from bayesaoa.records.band import Channel, parse_channel
from bayesaoa.runtime.block import Block

_FRAME_VALUES = 2**20  # Of all antennas. With a quarter of it, a scan takes a tenth longer.
_OPTIONS = (
    click.option("--scan", is_flag=True, help="Find every signal in the band."),
    click.option(
        "--tune",
        multiple=True,
        metavar="FREQ:WIDTH",
        help="Listen to a channel: 433.95MHz:25kHz, or 150.1MHz:4kHz:NAME. Repeat it for more.",
    ),
    click.option("--tune-list", metavar="FILE", help="Listen to the channels that a table lists."),
    click.option(
        "--resolution", type=HERTZ, metavar="HZ", help="The width of a bin.  [default: 1kHz]"
    ),
)


@dataclass(frozen=True)
class ScanFlags:
    scan: bool
    tune: tuple[str, ...]
    tune_list: str | None
    resolution: float | None

    def flag(self, inputs: Inputs) -> str | None:
        """The flag that asks for a SignalFinder, if one does."""
        asked = {"--scan": self.scan, "--tune": self.tune, "--tune-list": self.tune_list}
        asked["a second --offset"] = len(inputs.offsets) > 1
        flag = next((flag for flag, given in asked.items() if given), None)
        if self.resolution is not None and not flag:
            raise InputError("--resolution needs --scan or --tune")
        return flag

    def blocks(
        self, inputs: Inputs, names: Sequence[str], *, view: bool, **options: Any
    ) -> list[Block]:
        """From the source to the finder. `options` are those of `Inputs.blocks`."""
        from bayesaoa.conditioning.cell_cutter import CellCutter
        from bayesaoa.conditioning.signal_finder import SignalSearch

        offsets: list[Channel] = []
        if inputs.bandwidth is not None:
            if not inputs.offsets:
                raise InputError(f"with {self.flag(inputs)}, --bandwidth needs --offset")
            offsets = [(offset, inputs.bandwidth) for offset in inputs.offsets]
        window = inputs.snapshots
        cutter = CellCutter(snapshots=window if isinstance(window, int) else None)
        if self.resolution is not None:
            if self.resolution <= 0:
                raise InputError(f"--resolution must be above 0, not {self.resolution:g} Hz")
            cutter.configure(resolution=self.resolution)
        tune: list[object] = [parse_channel(channel) for channel in self.tune]
        if self.tune_list:
            from bayesaoa.formats.channels import read_channels

            tune += read_channels(self.tune_list)
        search = SignalSearch(
            name="signal-finder",
            scan=self.scan,
            tune=tune,
            offsets=offsets,
            spectrum=True,  # Its heartbeats keep time on an idle band, for the log and the summary.
        )
        chain = replace(inputs, offsets=(), bandwidth=None).blocks(names, **options)
        if isinstance(source := chain[0], bayesaoa.FileSource):  # Before any output is opened.
            first = source.peek()
            search.check_frame(cutter.rehearse(first))
            if not (source.realtime or view):
                source.configure(frame_size=_FRAME_VALUES // len(first.data))
        return [*chain, cutter, search]


scan_options = option_group("scan", ScanFlags, _OPTIONS)
