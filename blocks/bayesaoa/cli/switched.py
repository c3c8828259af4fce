"""The flags for one channel that visits the antennas in turn."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import click

import bayesaoa
from bayesaoa.cli.feeds import is_feed
from bayesaoa.cli.inputs import Inputs
from bayesaoa.cli.values import option_group, section
from bayesaoa.errors import InputError
from bayesaoa.runtime.block import Block

_OPTIONS = (
    section("Switched antennas"),
    click.option(
        "--switched", metavar="A,B,...", help="The antenna of each slot in a cycle; - skips a slot."
    ),
    click.option("--dwell", metavar="LENGTH", help="Of a slot: samples, or a time such as 50us."),
    click.option(
        "--settle", metavar="LENGTH", help="Skipped at each slot's start.  [default: a quarter]"
    ),
    click.option(
        "--cycle-start", metavar="LENGTH", help="Where the first cycle starts.  [default: 0]"
    ),
    click.option(
        "--cte",
        type=click.Choice(["1us", "2us"], case_sensitive=False),
        help="Each row is a Bluetooth packet, with slots this long.",
    ),
)


@dataclass(frozen=True)
class SwitchFlags:
    switched: str | None
    dwell: str | None
    settle: str | None
    cycle_start: str | None
    cte: Literal["1us", "2us"] | None

    def __post_init__(self) -> None:
        timing = {"--dwell": self.dwell, "--settle": self.settle, "--cycle-start": self.cycle_start}
        for flag in filter(timing.get, timing):
            if self.cte or not self.switched:
                raise InputError(
                    f"{flag} does not go with --cte" if self.cte else f"{flag} needs --switched"
                )
        if self.cte and not self.switched:
            raise InputError("--cte needs --switched, the antenna of each slot after the reference")
        if self.switched and not (self.dwell or self.cte):
            raise InputError("--switched needs --dwell, a slot's length, or --cte")

    def blocks(
        self,
        inputs: Inputs,
        names: Sequence[str],
        calibration: str | None,
        realtime: bool,
        snapshots: int | Literal["auto"],
    ) -> list[Block]:
        """From the source to the windows that an estimator takes."""
        assert self.switched
        if self.cte and (names[0] == "-" or is_feed(names[0]) or inputs.remove_dc or realtime):
            raise InputError("--cte takes a file of packets, without --remove-dc or --realtime")
        # The receiver has one channel, however many antennas it visits.
        inputs = replace(inputs, antennas=None if self.cte else 1, snapshots=None)
        chain: list[Block] = [inputs.source(names, realtime=realtime, packets=bool(self.cte))]
        if inputs.remove_dc:
            chain.append(bayesaoa.DCRemover())
        if self.cte:
            chain.append(bayesaoa.ToneExtension(self.switched, slot=self.cte))
        else:
            switch = bayesaoa.AntennaSwitch(
                self.switched,
                dwell=self.dwell or 0,
                settle=self.settle,
                cycle_start=self.cycle_start or 0,
                snapshots=snapshots,
            )
            chain.append(switch)
        chain.append(inputs.attach_array())
        return chain + ([bayesaoa.Calibrator(calibration)] if calibration else [])


switch_options = option_group("switch", SwitchFlags, _OPTIONS)
