"""The flags for a signal too wide for one wavelength."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import click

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
)


@dataclass(frozen=True)
class WidebandFlags:
    band: tuple[float, float] | None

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
        raise InputError("--wideband is not available")


wideband_options = option_group("wideband", WidebandFlags, _OPTIONS)
