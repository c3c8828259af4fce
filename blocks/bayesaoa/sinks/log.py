"""A sink that writes a line for each transmission."""

from typing import ClassVar

from bayesaoa.formats.log.layouts import Numbers, highest_numbers, layout_for
from bayesaoa.records.transmission import Transmission, ended_in, numbered_after
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.parameters import param
from bayesaoa.sinks.growing import GrowingSink


class LogSink(GrowingSink):
    """Writes a row for each transmission as it ends: JSON Lines or CSV, by the name's suffix.

    Usage: `graph.connect(finder, estimator, Identifier(), LogSink("night.jsonl"))`
    """

    renumber: bool = param(
        "With `append`, number transmissions and transmitters on from the file's highest.",
        default=True,
        fixed=True,
    )

    takes: ClassVar[str] = "estimates"

    def check(self) -> None:
        super().check()
        layout_for(self.path)

    def setup(self) -> None:
        super().setup()
        self._layout = layout_for(self.path)
        self._used = Numbers()

    def start(self) -> None:
        self._open(self._layout)
        if self._file and self.append and self.renumber:
            self._used = highest_numbers(self.path)

    def work(self, frame: Frame) -> None:
        for ended in ended_in(frame):
            self._put(
                numbered_after(ended, self._used), self._layout.line, self._opening, ended.end
            )

    def _opening(self, transmission: Transmission) -> str:
        return self._layout.heading + self._layout.line(transmission)
