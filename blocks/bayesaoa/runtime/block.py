"""What a block is: declared parameters, and a map from one frame to any number of frames."""

import copy
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any, ClassVar

import numpy as np

from bayesaoa.errors import InputError
from bayesaoa.runtime.declarations import Declared
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.parameters import param

_MOST_REHEARSED = 2**25
"""Bytes. A block that gives nothing for this many is taken to keep the frames' shape."""


class Done(Exception):
    """Raised by a block that wants no more frames. The graph ends cleanly."""


class Block(Declared):
    """One step of a stream. Declare parameters with `param`, and write `work`.

    class Gain(Block):
        factor: float = param("Multiplies every sample.", default=1.0)

        def work(self, frame):
            yield frame.replace(data=self.factor * frame.data)
    """

    name: str = param("What errors and `bayesaoa control` call the block.", default="", fixed=True)

    takes: ClassVar[str] = "any"
    """The kind of frame it needs, such as "samples", or "estimates or fixes"; checked in wiring."""
    gives: ClassVar[str] = "same"
    """The kind of frame it sends."""
    taps: ClassVar[str] = ""
    """The kind of frame that `on_tap` needs, if the block has a second input."""
    stays_in_caller: ClassVar[bool] = False
    """Run it in the process that started the graph under every runner."""
    pure: ClassVar[bool] = False
    """`work` needs only `setup`, and has no effect but its frames: a copy can try a change."""
    takes_turns: ClassVar[bool] = False
    """It is slow, but made of short NumPy calls: quick blocks would lose by running beside it."""
    rehearsing = False
    """True on such a copy, which should log nothing."""
    trouble = ""
    """Why the block cannot do its job just now, for `bayesaoa control list` and the view."""
    halted = False
    """Turns true when the graph gives up on the block. A `work` that waits should watch it."""
    is_holding = False
    """True while it keeps frames back for something other than input. See `release`."""
    has_live_source = False
    """True in a graph whose source cannot wait, so that a `work` that waits would lose frames."""

    def setup(self) -> None:
        """Make the block's state. Open nothing here: the block may yet move to another process."""

    def check(self) -> None:
        """Raise InputError if the parameters do not fit together."""

    def check_frame(self, frame: Frame) -> None:
        """Raise InputError if `work` would refuse this frame, and alter nothing.

        A live change to this block, or to one above it, is tried on a copy with such a frame,
        so that it is refused before it can end the graph. A `pure` block need not write this.
        """

    def rehearse(self, frame: Frame) -> Frame | None:
        """On a copy: a frame like those that the block would give for this one, if it can tell."""
        self.check_frame(frame)
        if not self.pure:
            return None
        self.setup()
        # A block may hold samples back until it has enough.
        while not (given := _first(self.work(frame))) and 0 < frame.data.nbytes < _MOST_REHEARSED:
            frame = frame.replace(data=np.concatenate((frame.data, frame.data), axis=-1))
            self.setup()
        return given

    def changed(self, names: Collection[str]) -> None:
        """React to new values of these parameters. Called between frames."""

    def start(self) -> None:
        """Open files and devices, in the thread that will call `work`."""

    def work(self, frame: Frame) -> Iterable[Frame] | None:
        """Map one frame to any number of frames."""
        raise NotImplementedError(f"{type(self).__name__} must define work(frame)")

    def on_tap(self, frame: Frame) -> None:
        """Take a frame of the second input, after all that the frames before it have led to."""

    def release(self) -> Iterable[Frame] | None:
        """Give the frames that need wait no longer. Called often while `is_holding` and idle."""
        return None

    def finish(self) -> Iterable[Frame] | None:
        """Give what is still held back, at the end of the stream."""
        return None

    def stop(self) -> None:
        """Flush and close what `start` opened, however the graph ended."""

    def take_over(self, previous: "Block") -> None:
        """Carry on from the block that this one replaces in a running graph."""

    def variant(self, kind: str, **values: Any) -> "Block":
        """A block to swap this one for, when a swap gives a name and not an object."""
        raise InputError(f"{self.name} cannot be swapped by name; an estimator can")

    def variants(self) -> list[str]:
        """This block's own name, and then all the names that `variant` knows."""
        return []

    def feedback(self) -> Mapping[str, Any] | None:
        """Plain data for the block upstream. Asked once at the start, and after every frame."""
        return None

    def on_feedback(self, message: Mapping[str, Any]) -> None:
        """Take a message from the `feedback` of the block downstream."""

    @property
    def settings(self) -> dict[str, Any]:
        """The current value of every parameter."""
        return {name: getattr(self, name) for name in self.parameters}

    def validate(self, /, **changes: Any) -> dict[str, Any]:
        """The changes in their declared types, or an InputError. The block is left as it is."""
        accepted = self._accept(changes)
        for name, value in accepted.items():
            if self.parameters[name].fixed and value != getattr(self, name):
                raise InputError(f"{self.name}: {name} is fixed; swap the block to change it")
        trial = copy.copy(self)
        vars(trial).update(accepted)
        trial.check()
        return accepted

    def configure(self, /, **changes: Any) -> None:
        """Apply all of the changes or none. In a running graph, use `Flowgraph.set`."""
        accepted = self.validate(**changes)
        before = {name: getattr(self, name) for name in accepted}
        vars(self).update(accepted)
        try:
            self.changed(changes.keys())
        except InputError:
            vars(self).update(before)
            raise

    @classmethod
    def default_name(cls) -> str:
        return re.sub(r"(?<=.)(?=[A-Z][a-z]{2})", "-", cls.__name__).lower()

    def __repr__(self) -> str:
        chosen = (
            f"{name}={value!r:.60}"
            for name, value in self.settings.items()
            if name != "name" and value != self.parameters[name].default
        )
        return f"{type(self).__name__}({', '.join(chosen)})"

    def _initialise(self, args: tuple[Any, ...], values: dict[str, Any]) -> None:
        kind = type(self).__name__
        positional = [name for name, p in self.parameters.items() if not p.kw_only]
        if len(args) > len(positional) or values.keys() & positional[: len(args)]:
            raise TypeError(f"{kind} takes by position only: {', '.join(positional) or 'nothing'}")
        defaults = {name: p.default for name, p in self.parameters.items() if not p.required}
        values = defaults | dict(zip(positional, args, strict=False)) | values
        if missing := self.parameters.keys() - values.keys():
            raise InputError(f"{kind} needs {', '.join(sorted(missing))}")
        values["name"] = values["name"] or self.default_name()
        vars(self).update(self._accept(values))
        self.counters: Counter[str] = Counter()
        """What the block wants known, such as samples discarded. The graph reports it."""
        self.check()
        self.setup()

    def _accept(self, values: Mapping[str, Any]) -> dict[str, Any]:
        try:
            for name in values.keys() - self.parameters.keys():
                raise InputError(f"no parameter {name!r}; it has {', '.join(self.parameters)}")
            return {name: self.parameters[name].accept(value) for name, value in values.items()}
        except InputError as error:
            raise InputError(f"{type(self).__name__}: {error}") from None


class Source(Block):
    """A block with no input. Write `generate`."""

    lossy: bool = param(
        "When the graph is behind, drop whole frames, count them and mark the gap.", default=False
    )

    gives: ClassVar[str] = "samples"

    @property
    def may_wait(self) -> bool:
        """False if the next frame is always at hand, so that small ones can travel together."""
        return True

    @property
    def is_live(self) -> bool:
        """Whether its frames come at their own pace, and are lost or late if the graph is slow."""
        return self.lossy or bool(self.settings.get("realtime"))

    def foresee(self, latest: Frame | None) -> Frame | None:
        """On a copy: a frame like those to come, given the last that was sent, if it can tell."""
        if latest is None:
            return None
        self.check_frame(latest)
        tuning = {name: self.settings.get(name) for name in ("sample_rate", "frequency")}
        return latest.replace(**{name: value for name, value in tuning.items() if value})

    def generate(self) -> Iterator[Frame | None]:
        """Yield the stream's frames. Parameters may change at any yield.

        While there is nothing to send, yield None at least every 0.2 s, so that the graph
        can stop or change the block.
        """
        raise NotImplementedError(f"{type(self).__name__} must define generate()")


class Sink(Block):
    """A block with no output: its `work` returns nothing."""

    provisional = False
    """True in a graph until the run is under way. Until then, a sink should destroy nothing."""

    def confirm(self) -> None:
        """The run is under way, so old outputs may be replaced. This may come after `stop`."""

    def withdraw(self) -> None:
        """The run never got under way: remove what was made in waiting. Called after `stop`."""

    def reopen(self) -> None:
        """Open output files again, since another program may have moved them."""


def _first(frames: Iterable[Frame] | None) -> Frame | None:
    return frames if isinstance(frames, Frame) else next(iter(frames or ()), None)
