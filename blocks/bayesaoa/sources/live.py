"""What every live feed shares: noticing faults, reporting them, and connecting again."""

import logging
import math
import time
from collections.abc import Collection, Generator, Iterator
from contextlib import closing
from typing import ClassVar

import numpy as np

from bayesaoa.errors import BayesAoAError, InputError
from bayesaoa.records import meta
from bayesaoa.runtime.block import Source
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.parameters import param

log = logging.getLogger(__name__)

POLL_SECONDS = 0.1
RETRY_SECONDS = 0.25
_REPEAT_SECONDS = 10  # The same report is logged no more often than this.
_ROUNDING = 1e-5  # A radio that reads back this near to the frequency asked for has obeyed.

Stream = Generator[Frame | None, None, None]


class FeedLost(BayesAoAError):
    """The connection has failed, and another may work."""


class LiveSource(Source):
    """A source whose stream never ends. A subclass writes `receive`, for one connection."""

    timeout: float = param(
        "A feed silent for this long is reported and reconnected.", default=5.0, unit="s", above=0
    )

    is_live = True
    reopened_by: ClassVar[Collection[str]] = ()
    """The parameters whose change needs a new connection."""
    picks_channels: ClassVar[bool] = False
    """Its `antennas` chooses among a radio's channels, and does not state what a feed sends."""
    _silence_advice: ClassVar[str] = ""

    @property
    def origin(self) -> str:
        """What reports call the feed."""
        raise NotImplementedError

    def receive(self) -> Stream:
        """Connect, and yield frames made by `frame`, or None after `POLL_SECONDS` of waiting."""
        raise NotImplementedError

    def setup(self) -> None:
        self._outdated = False
        self._heard_at = 0.0
        self._reported_at: dict[str, float] = {}
        self._announced = False
        self._tuning: tuple[int, float | None, float | None] | None = None
        self._most_channels = 0
        self._offset = 0
        self._gap = False
        self._clock: tuple[int, float] | None = None  # An offset, and the time there.

    def changed(self, names: Collection[str]) -> None:
        self._outdated |= any(name in self.reopened_by for name in names)

    def foresee(self, latest: Frame | None) -> Frame | None:
        if not (frame := super().foresee(latest)):
            return None
        sent, most = len(frame.data), self._most_channels
        antennas = self.settings.get("antennas") or (most if self.picks_channels else sent)
        if self.picks_channels and antennas > most:
            raise InputError(f"{self.origin} has shown {most} channels, not {antennas} antennas")
        if not self.picks_channels and self._announced and antennas != sent:
            raise InputError(f"{self.origin} is sending {sent} channels, not {antennas} antennas")
        return frame.replace(data=frame.data[np.arange(antennas) % sent])

    def generate(self) -> Iterator[Frame | None]:
        while True:
            next_try = time.monotonic() + RETRY_SECONDS
            self._outdated = self._announced = False
            try:
                with closing(self.receive()) as connection:
                    yield from self._watch(connection)
            except FeedLost as error:
                self.trouble = f"{self.origin}: {error}"
                self.report("reconnections", f"{error}; trying again")
            self.mark_gap()
            yield None
            while time.monotonic() < next_try:
                time.sleep(POLL_SECONDS)
                yield None

    def frame(
        self,
        samples: np.ndarray,
        frequency: float | None,
        sample_rate: float | None,
        start_time: float | None = None,
    ) -> Frame:
        """The stream's next frame. Without a time from the receiver, it gets this machine's."""
        tuning = (len(samples), frequency, sample_rate)
        if tuning != self._tuning:
            self.mark_gap()
        if tuning != self._tuning or not self._announced:
            self._tuning, self._announced = tuning, True
            self._most_channels = max(self._most_channels, len(samples))
            self._log(logging.INFO, _described(*tuning))
        if start_time is None:
            start_time = self._host_time(samples.shape[1], sample_rate)
        frame = Frame(
            samples,
            offset=self._offset,
            gap=self._gap,
            time=start_time,
            sample_rate=sample_rate,
            frequency=frequency,
            meta=_tuning_error(frequency, getattr(self, "frequency", None)),
        )
        self._offset += samples.shape[1]
        self._gap, self.trouble = False, ""
        return frame

    def mark_gap(self, lost_samples: int = 0) -> None:
        """Say that the next frame does not continue the last. Before the first, nothing is lost."""
        if self._tuning:
            self._gap, self._clock = True, None
            self._offset += lost_samples

    def heard(self) -> None:
        """Say that the feed is alive, though it has given no frame."""
        self._heard_at = time.monotonic()

    def report(self, counter: str, message: str, count: int = 1) -> None:
        """Count an event, and log it by the feed's name unless that was just done."""
        self.counters[counter] += count
        total = self.counters[counter]
        self._log(logging.WARNING, message, f" ({total} so far)" if total > 1 else "")

    def fault(self, message: str) -> BayesAoAError:
        """The error to raise: a mistake before the first frame, and bad luck after it."""
        return FeedLost(message) if self._tuning else InputError(f"{self.origin}: {message}")

    def _watch(self, connection: Stream) -> Iterator[Frame | None]:
        self.heard()
        for frame in connection:
            if frame is None and time.monotonic() - self._heard_at > self.timeout:
                raise FeedLost(f"silent for {self.timeout:g} s{self._silence_advice}")
            dropped = self.counters["dropped"]
            yield frame
            if self.counters["dropped"] > dropped:  # The graph has counted it.
                self.report("dropped", "the graph is behind, so frames are being dropped", 0)
            if self._outdated:
                return
            if frame is not None:
                self.heard()  # Only now: the wait for a slow graph is not silence.

    def _host_time(self, length: int, sample_rate: float | None) -> float:
        if not sample_rate:
            return time.time()
        self._clock = self._clock or (self._offset, time.time() - length / sample_rate)
        offset, then = self._clock
        return then + (self._offset - offset) / sample_rate

    def _log(self, level: int, message: str, detail: str = "") -> None:
        now = time.monotonic()
        if now - self._reported_at.get(message, -math.inf) > _REPEAT_SECONDS:
            recent = self._reported_at.items()
            self._reported_at = {said: at for said, at in recent if now - at < _REPEAT_SECONDS}
            self._reported_at[message] = now
            log.log(level, "%s: %s%s", self.origin, message, detail)


def _tuning_error(frequency: float | None, asked: float | None) -> dict[str, float]:
    """Lets an output name the frequency that was asked for, on which stations can agree."""
    if frequency and asked and 0 < abs(frequency - asked) <= _ROUNDING * asked:
        return meta.TUNING_ERROR.entry(frequency - asked)
    return {}


def _described(antennas: int, frequency: float | None, sample_rate: float | None) -> str:
    where = f", at {frequency / 1e6:.9g} MHz" if frequency else ""
    how_fast = f", {sample_rate / 1e6:.9g} MS/s" if sample_rate else ""
    return f"receiving {antennas} channels{where}{how_fast}"
