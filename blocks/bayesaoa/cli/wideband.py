"""The flags for a signal too wide for one wavelength."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import click

import bayesaoa
from bayesaoa.cli.inputs import Inputs
from bayesaoa.cli.values import HERTZ, option_group
from bayesaoa.errors import InputError
from bayesaoa.runtime.block import Block

_OPTIONS = (
    click.option(
        "--wideband",
        "band",
        type=HERTZ,
        nargs=2,
        metavar="LOW HIGH",
        help="Use all these frequencies, each at its own wavelength.",
    ),
    click.option(
        "--speed", type=float, metavar="M/S", help="Of the waves, with --wideband: 343 for sound."
    ),
)


@dataclass(frozen=True)
class WidebandFlags:
    band: tuple[float, float] | None
    speed: float | None

    def __post_init__(self) -> None:
        if self.speed is not None and not self.band:
            raise InputError("--speed needs --wideband LOW HIGH, the frequencies to use")

    def blocks(
        self,
        inputs: Inputs,
        names: Sequence[str],
        calibration: str | None,
        realtime: bool,
        snapshots: Any,
        overlap: int,
    ) -> list[Block]:
        """From the source to the frames that the estimator takes."""
        from bayesaoa.conditioning.wideband import Wideband

        if inputs.offsets or inputs.bandwidth:
            raise InputError(
                "--wideband picks its own frequencies, with no --offset or --bandwidth"
            )
        cells = Wideband(*self.band or (), snapshots=snapshots, overlap=overlap)
        # Sound with no carrier has a microphone on each channel, and no I and Q.
        real = self.speed is not None and not inputs.frequency
        chain = inputs.blocks(names, calibration=calibration, realtime=realtime, real=real)
        for block in chain:
            if isinstance(block, bayesaoa.AttachArray):
                block.configure(speed=self.speed)
        return [*chain, cells]


wideband_options = option_group("wideband", WidebandFlags, _OPTIONS)
