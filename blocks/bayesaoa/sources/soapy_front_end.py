"""What a SoapySDR radio offers ahead of its converters: antenna ports, filters and clocks.

Drivers may ignore a value that they lack, so each is checked against their lists first.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from bayesaoa.errors import InputError

DRIVER_ERRORS = (RuntimeError, ValueError, IndexError)
"""What the bindings make of C++'s."""


class FrontEnd:
    """Keeps the lists and not the radio, so a live change can be checked from any thread."""

    def __init__(self, radio: Any, rx: int, channels: int) -> None:
        self._clocks: list[str] = _listed(lambda: radio.listClockSources())
        self._ports: list[list[str]] = [
            _listed(lambda n: radio.listAntennas(rx, n), channel) for channel in range(channels)
        ]
        ranges = _listed(lambda: radio.getBandwidthRange(rx, 0))
        self._bandwidths = [edge for each in ranges for edge in (each.minimum(), each.maximum())]

    def clock(self, name: str) -> str:
        return _chosen(name, self._clocks, "it has no clock_source")

    def ports(self, names: str, channels: int) -> list[str]:
        """A port for each channel, from one name for all or a list with commas."""
        each = [name.strip() for name in names.split(",")]
        if len(each) not in (1, channels):
            raise InputError(f"antenna names {len(each)} ports for {channels} channels")
        return [
            _chosen(each[channel % len(each)], offered, f"channel {channel} has no antenna")
            for channel, offered in enumerate(self._ports[:channels])
        ]

    def check_bandwidth(self, bandwidth: float) -> None:
        """Between its narrowest filter and its widest, a driver picks one by itself."""
        if not self._bandwidths:
            raise InputError("it offers no choice of bandwidth")
        low, high = min(self._bandwidths), max(self._bandwidths)
        if not low <= bandwidth <= high:
            raise InputError(
                f"it has no bandwidth of {bandwidth / 1e6:.9g} MHz; "
                f"it offers {low / 1e6:.9g} to {high / 1e6:.9g} MHz"
            )


def _listed(ask: Callable[..., Sequence[Any]], *arguments: int) -> list[Any]:
    with suppress(AttributeError, *DRIVER_ERRORS):  # An old or partial driver offers nothing.
        return list(ask(*arguments))
    return []


def _chosen(name: str, offered: list[str], lack: str) -> str:
    """The driver's own spelling."""
    for choice in offered:
        if choice.lower() == name.lower():
            return choice
    raise InputError(f"{lack} {name!r:.60}; it offers {', '.join(offered) or 'no choice'}")
