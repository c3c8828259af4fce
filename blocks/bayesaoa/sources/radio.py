"""What the sources that drive a radio themselves share."""

import importlib
from collections.abc import Collection
from types import ModuleType
from typing import ClassVar

from bayesaoa.errors import InputError
from bayesaoa.runtime.parameters import Entry, param
from bayesaoa.sources.live import LiveSource


class RadioSource(LiveSource):
    """A radio, tuned by its parameters. Those left out stay as the radio has them."""

    frequency: float | None = param(
        "The centre frequency.", default=None, unit="Hz", above=0, control=Entry("Frequency", "MHz")
    )
    sample_rate: float | None = param("Of every channel.", default=None, unit="Hz", above=0)
    gain_db: float | None = param(
        "Of every channel. It turns off automatic gain, which shifts the phases.",
        default=None,
        unit="dB",
        control=Entry("Gain", "dB"),
    )
    frame_size: int = param("Samples in a frame.", default=2**16, at_least=1, at_most=2**20)
    lossy: bool = param(
        "When the graph is behind, drop whole frames, since a radio cannot wait.", default=True
    )

    picks_channels: ClassVar[bool] = True
    reopened_by: ClassVar[Collection[str]] = (
        *("antennas", "frequency", "sample_rate", "gain_db", "frame_size"),
    )


def import_driver(module: str, how_to_install: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except (ImportError, OSError, AttributeError) as error:  # The last two: its C library's fault.
        raise InputError(f"cannot load {module} ({error}): {how_to_install}") from None
