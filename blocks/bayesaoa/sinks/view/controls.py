"""The few things that the page may change, found among the graph's blocks."""

import math
import threading
from collections.abc import Iterable
from typing import Any, Literal, TypeVar

import msgspec
import numpy as np

from bayesaoa.conditioning.awgn import AWGNChannel
from bayesaoa.dsp.geometry import ULA, AntennaArray, array_from
from bayesaoa.dsp.scenes import complex_noise
from bayesaoa.errors import InputError
from bayesaoa.estimate import Estimate
from bayesaoa.estimators.base import Estimator
from bayesaoa.estimators.registry import estimator_names
from bayesaoa.limits import MAX_SOURCES
from bayesaoa.runtime.block import Block
from bayesaoa.runtime.flowgraph import Flowgraph
from bayesaoa.sinks.view.history import History
from bayesaoa.sources.emulator import ULASource

Kind = TypeVar("Kind", bound=Block)

_MOST_TRIAL_SNAPSHOTS = 1024


class Change(msgspec.Struct, forbid_unknown_fields=True):
    control: Literal["estimator", "sources", "antennas", "snr_db", "noise_db"]
    value: int | str


class Control(msgspec.Struct):
    value: int | str
    choices: list[int | str]


class Controls:
    """Reads and changes a running graph. A control is offered if the graph has one block for it."""

    def __init__(self, graph: Flowgraph, history: History) -> None:
        self._graph = graph
        self._history = history
        self._methods = estimator_names()
        self._one_at_a_time = threading.Lock()

    def offered(self) -> dict[str, Control]:
        controls = {}
        if estimator := self._only(Estimator):
            counts = range(1, min([MAX_SOURCES + 1, *(a.antennas for a in self._arrays())]))
            controls["estimator"] = _menu(estimator.method or estimator.name, self._methods)
            controls["sources"] = _menu(estimator.sources, ["auto", *counts])
        if (emulator := self._only(ULASource)) and not emulator.positions:
            controls["antennas"] = _slider(emulator.antennas, 2, 16)
        if channel := self._only(AWGNChannel):
            if channel.snr_db is not None:
                controls["snr_db"] = _slider(channel.snr_db, -20, 60)
            else:
                noise_db = 10 * math.log10(channel.noise_variance or 1e-6)
                controls["noise_db"] = _slider(noise_db, -60, 20)
        return controls

    def sector_deg(self) -> tuple[float, float]:
        """Where bearings can fall."""
        if (estimator := self._only(Estimator)) and estimator.sector_deg:
            return estimator.sector_deg
        return next((array.sector_deg for array in self._arrays()), (-180, 180))

    def apply(self, change: Change) -> int:
        """Make the change and give the frame at which it took effect, or raise an InputError."""
        with self._one_at_a_time:
            control, value = self.offered().get(change.control), change.value
            if control is None or value not in control.choices:
                raise InputError(f"this graph's {change.control} cannot be {value!r:.60}")
            estimator, emulator = self._only(Estimator), self._only(ULASource)
            channel = self._only(AWGNChannel)
            match change.control:
                case "estimator" if estimator:
                    self._rehearse(estimator.variant(str(value)), self._arrays())
                    return self._graph.swap(estimator.name, str(value))
                case "sources" if estimator:
                    self._rehearse(estimator, self._arrays(), sources=value)
                    return self._graph.set(estimator.name, sources=value)
                case "antennas" if emulator:
                    for block in self._graph.blocks.values():
                        self._rehearse(block, [ULA(int(value), emulator.spacing)])
                    return self._graph.set(emulator.name, antennas=value)
                case "snr_db" if channel:
                    return self._graph.set(channel.name, snr_db=value)
                case "noise_db" if channel:
                    return self._graph.set(channel.name, noise_variance=10 ** (int(value) / 10))
            raise InputError(f"the block for {change.control} has left the graph")

    def _only(self, kind: type[Kind]) -> Kind | None:
        """The graph's one block of this kind, with its present settings."""
        found = [block for block in self._graph.blocks.values() if isinstance(block, kind)]
        if len(found) != 1:
            return None
        self._graph.get(found[0].name)  # Brings a block that runs elsewhere up to date.
        return found[0]

    def _arrays(self) -> list[AntennaArray]:
        """The array in the latest frame, and the emulator's, whose frames may be on their way."""
        arrays = []
        if (frame := self._history.frame) and frame.geometry:
            arrays.append(array_from(frame.geometry))
        if (emulator := self._only(ULASource)) and not emulator.positions:
            arrays.append(ULA(emulator.antennas, emulator.spacing))
        return arrays

    def _rehearse(self, block: Block, arrays: Iterable[AntennaArray], **changes: Any) -> None:
        """Try out a copy of an estimator, since its refusal of a real frame would end the graph.

        This also compiles it, so that the stream does not have to wait for that.
        """
        if not isinstance(block, Estimator):
            return
        if not (frame := self._history.frame):
            raise InputError("no estimate has arrived yet")
        snapshots = min(Estimate.from_frame(frame).snapshots, _MOST_TRIAL_SNAPSHOTS)
        copy = type(block)(**block.settings | changes)
        for array in {array.geometry: array for array in arrays}.values():
            noise = complex_noise(np.random.default_rng(0), (array.antennas, snapshots), 1.0)
            copy.estimate(array.steering(0) + noise / 10, array)


def _menu(value: int | str, choices: Iterable[int | str]) -> Control:
    return Control(value, list(dict.fromkeys([*choices, value])))


def _slider(value: float, lowest: int, highest: int) -> Control:
    value = round(value)
    return Control(value, list(range(min(lowest, value), max(highest, value) + 1)))
