"""The flags for a band that holds many signals."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import click

import bayesaoa
from bayesaoa.cli.inputs import Inputs
from bayesaoa.cli.values import option_group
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
        help="Listen to a channel, such as 433.95MHz:25kHz. Repeat it for more.",
    ),
)


@dataclass(frozen=True)
class ScanFlags:
    scan: bool
    tune: tuple[str, ...]

    def flag(self, inputs: Inputs) -> str | None:
        """The flag that asks for a SignalFinder, if one does."""
        asked = {"--scan": self.scan, "--tune": self.tune, "a second --offset": inputs.offsets[1:]}
        return next((flag for flag, given in asked.items() if given), None)

    def blocks(
        self, inputs: Inputs, names: Sequence[str], *, spectrum: bool, **options: Any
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
        search = SignalSearch(
            name="signal-finder",
            scan=self.scan,
            tune=[parse_channel(channel) for channel in self.tune],
            offsets=offsets,
            spectrum=spectrum,
        )
        chain = replace(inputs, offsets=(), bandwidth=None).blocks(names, **options)
        if isinstance(source := chain[0], bayesaoa.FileSource):  # Before any output is opened.
            first = source.peek()
            search.check_frame(cutter.rehearse(first))
            if not (source.realtime or spectrum):
                source.configure(frame_size=_FRAME_VALUES // len(first.data))
        return [*chain, cutter, search]


scan_options = option_group("scan", ScanFlags, _OPTIONS)
