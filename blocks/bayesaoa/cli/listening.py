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
        self,
        graph: Flowgraph,
        chain: Sequence[Block],
        snapshots: int | str,
        *,
        has_gpsd: bool,
        has_view: bool,
    ) -> list[Block]:
        """A ClipSink if one is asked for, and a Listener for a band's view. They tap the samples
        that the chain's finder takes."""
        cutter = next((n for n, block in enumerate(chain) if block.gives == "cells"), None)
        if cutter is None and self.clips is not None:
            raise InputError("--clips needs --scan or --tune, which find the transmissions")
        if cutter is None or (self.clips is None and not has_view):
            return []
        from bayesaoa.conditioning.attach_position import LONGEST_WAIT

        sinks: list[Block] = [bayesaoa.Listener()] if has_view else []
        if self.clips is not None:
            given: dict[str, Any] = {"demodulate": self.demodulate, "limit": self.clips_limit}
            sinks.append(bayesaoa.ClipSink(self.clips, **{n: v for n, v in given.items() if v}))
        if self.demodulate in SIDEBANDS:
            chain[cutter + 1].configure(sideband=self.demodulate)
        resolution = chain[cutter].settings["resolution"]
        for sink in sinks:
            delay = max(sink.settings["delay"], _SLICES_BEHIND / resolution)
            sink.configure(
                snapshots=snapshots if isinstance(snapshots, int) else None,
                delay=delay + (LONGEST_WAIT if has_gpsd else 0),
            )
            graph.tap(chain[cutter - 1], sink)
        return sinks


listening_options = option_group("listening", ListeningFlags, _OPTIONS)
