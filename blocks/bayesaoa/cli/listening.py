"""The flags that save what each transmitter sent."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import click

import bayesaoa
from bayesaoa.cli.values import SIZE, option_group, section
from bayesaoa.errors import InputError
from bayesaoa.records.band import SIDEBANDS
from bayesaoa.runtime.block import Block
from bayesaoa.runtime.flowgraph import Flowgraph

_SLICES_BEHIND = 64  # With fine bins, the shortest window and its look-ahead last under this many.
_OPTIONS = (
    section("Listening, with --scan or --tune"),
    click.option("--clips", metavar="FOLDER", help="Save each transmission here, as SigMF."),
    click.option(
        "--demodulate",
        type=click.Choice(["fm", "am", "usb", "lsb"], case_sensitive=False),
        metavar="MODE",
        help="Save them as WAV instead: fm, am, usb or lsb.",
    ),
    click.option(
        "--clips-limit",
        type=SIZE,
        help="Save no more once the folder holds this much.  [default: 1GB]",
    ),
)


@dataclass(frozen=True)
class ListeningFlags:
    clips: str | None
    demodulate: str | None
    clips_limit: str | None

    def __post_init__(self) -> None:
        if self.clips is None and (self.demodulate or self.clips_limit):
            flag = "--demodulate" if self.demodulate else "--clips-limit"
            raise InputError(f"{flag} needs --clips, the folder to save in")

    def sinks(
        self, graph: Flowgraph, chain: Sequence[Block], snapshots: int | str, has_gpsd: bool
    ) -> list[Block]:
        """A ClipSink if one is asked for, which taps the samples that the chain's finder takes."""
        if self.clips is None:
            return []
        from bayesaoa.conditioning.attach_position import LONGEST_WAIT

        cutter = next((n for n, block in enumerate(chain) if block.gives == "cells"), None)
        if cutter is None:
            raise InputError("--clips needs --scan or --tune, which find the transmissions")
        samples, finder = chain[cutter - 1], chain[cutter + 1]
        settings: dict[str, Any] = {"demodulate": self.demodulate, "limit": self.clips_limit}
        sink = bayesaoa.ClipSink(
            self.clips,
            snapshots=snapshots if isinstance(snapshots, int) else None,
            **{name: value for name, value in settings.items() if value},
        )
        resolution = chain[cutter].settings["resolution"]
        delay = max(sink.delay, _SLICES_BEHIND / resolution if resolution else 0)
        sink.configure(delay=delay + (LONGEST_WAIT if has_gpsd else 0))
        if sink.demodulate in SIDEBANDS:
            finder.configure(sideband=sink.demodulate)
        graph.tap(samples, sink)
        return [sink]


listening_options = option_group("listening", ListeningFlags, _OPTIONS)
