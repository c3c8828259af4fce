"""What the page may change: the parameters that declare a control, and the estimator's method."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Literal, NamedTuple

import msgspec

from bayesaoa.dsp.geometry import array_from
from bayesaoa.errors import InputError
from bayesaoa.formats.units import parse_quantity
from bayesaoa.records.band import Channel, ChannelPicker
from bayesaoa.runtime.block import Block
from bayesaoa.runtime.flowgraph import Flowgraph
from bayesaoa.runtime.parameters import Entry, Menu, Parameter, Slider
from bayesaoa.sinks.view.intake import Intake

Value = int | str


class Change(msgspec.Struct, forbid_unknown_fields=True):
    control: str
    value: Value


class Control(msgspec.Struct):
    value: Value
    choices: list[Value]
    label: str
    kind: Literal["menu", "entry", "slider"] = "menu"
    unit: str = ""


class Tuning(msgspec.Struct):
    """A change gives all of the channels, as "FREQ:WIDTH,FREQ:WIDTH"."""

    control: str
    label: str
    channels: list[Channel]
    widths: list[Value]
    block: str
    names: list[tuple[float, str]]
    hears_others: bool
    """It may hear signals outside these channels."""


class _Offer(NamedTuple):
    name: str
    control: Control
    apply: Callable[[Value], int]


class Controls:
    """Reads and changes a running graph. A control is offered if the graph has one block for it."""

    def __init__(self, graph: Flowgraph, intake: Intake) -> None:
        self._graph = graph
        self._intake = intake

    def offered(self) -> dict[str, Control]:
        return {name: offer.control for name, offer in self._offers().items()}

    def tuning(self) -> Tuning | None:
        pickers = [
            (block.name, parameter.name, parameter.control)
            for block in self._graph.blocks.values()
            for parameter in block.parameters.values()
            if isinstance(parameter.control, ChannelPicker)
        ]
        if len(pickers) != 1:
            return None
        ((block, name, picker),) = pickers
        widths = list(picker.choices(self._intake.frame))
        settings = self._graph.get(block)
        hears_others = settings.get("scan") is not False or bool(settings.get("offsets"))
        names = settings.get("names", [])
        return Tuning(name, picker.label, settings[name], widths, block, names, hears_others)

    def sector_deg(self) -> tuple[float, float] | None:
        """Where bearings can fall, if the graph tells."""
        estimators = [b for b in self._graph.blocks.values() if b.variants()]
        if len(estimators) == 1 and (sector := estimators[0].settings.get("sector_deg")):
            return sector
        frame = self._intake.frame
        if not (frame and frame.geometry):
            return None
        return array_from(frame.geometry, None, frame.pattern).sector_deg

    def apply(self, change: Change) -> int:
        """Make the change and give the frame at which it took effect, or raise an InputError."""
        if (tuning := self.tuning()) and change.control == tuning.control:
            return self._graph.set(tuning.block, **{tuning.control: str(change.value)})
        offer = self._offers().get(change.control)
        if not (offer and (offer.control.kind == "entry" or change.value in offer.control.choices)):
            raise InputError(f"this graph's {change.control:.60} cannot be {change.value!r:.60}")
        return offer.apply(change.value)

    def _offers(self) -> dict[str, _Offer]:
        offers = [offer for block in self._graph.blocks.values() for offer in self._of(block)]
        count = Counter(offer.name for offer in offers)
        offers.sort(key=lambda offer: offer.control.kind == "slider")
        return {offer.name: offer for offer in offers if count[offer.name] == 1}

    def _of(self, block: Block) -> Iterator[_Offer]:
        if methods := block.variants():
            menu = _menu("Estimator", methods[0], methods[1:])
            yield _Offer("estimator", menu, lambda name: self._graph.swap(block.name, str(name)))
        declared = [
            p for p in block.parameters.values() if type(p.control) in (Menu, Slider, Entry)
        ]
        settings = self._graph.get(block.name) if declared else {}
        for parameter in declared:
            value, kind = settings.get(parameter.name), parameter.control
            overridden = isinstance(kind, Slider) and settings.get(kind.unless)
            if isinstance(kind, Entry):
                yield self._entry(block.name, parameter, kind, value)
            elif isinstance(value, int | float | str) and not overridden:
                yield self._offer(block.name, parameter, value)

    def _entry(self, block: str, parameter: Parameter, kind: Entry, value: float | None) -> _Offer:
        def apply(typed: Value) -> int:
            text = str(typed).strip().replace(",", ".")
            text += kind.unit * bool(re.fullmatch(r"[-−+]?[\d.]+", text))
            return self._graph.set(block, **{parameter.name: parse_quantity(text, parameter.unit)})

        if value is None and parameter.name == "frequency":  # It is left as the radio had it.
            value = self._intake.centre
        shown = (
            ""
            if value is None
            else f"{value / parse_quantity(f'1{kind.unit}', parameter.unit):.9g}"
        )
        return _Offer(parameter.name, Control(shown, [], kind.label, "entry", kind.unit), apply)

    def _offer(self, block: str, parameter: Parameter, value: Any) -> _Offer:
        name, kind = parameter.name, parameter.control

        def apply(new: float | str) -> int:
            return self._graph.set(block, **{name: new})

        if isinstance(kind, Menu):
            choices = kind.choices(self._intake.frame)
            return _Offer(name, _menu(kind.label, value, choices), apply)
        assert isinstance(kind, Slider)
        if not kind.decibels_as:
            return _Offer(name, _slider(kind, value, parameter.unit), apply)
        slider = _slider(kind, 10 * math.log10(value) if value else kind.lowest, "dB")
        return _Offer(kind.decibels_as, slider, lambda level: apply(10 ** (int(level) / 10)))


def _menu(label: str, value: Value, choices: Iterable[Value]) -> Control:
    return Control(value, list(dict.fromkeys([*choices, value])), label)


def _slider(kind: Slider, value: float, unit: str) -> Control:
    value = round(value)
    steps = range(min(kind.lowest, value), max(kind.highest, value) + 1)
    return Control(value, list(steps), kind.label, kind="slider", unit=unit)
