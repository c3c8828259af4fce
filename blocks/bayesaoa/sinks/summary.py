"""A few lines on a whole run."""

from collections import Counter

from msgspec.structs import replace

from bayesaoa.formats.results.table import listing
from bayesaoa.records import meta
from bayesaoa.records.estimate import Estimate
from bayesaoa.runtime.frame import Frame
from bayesaoa.sinks.results import ResultSink
from bayesaoa.sinks.transmitters import MOST_LISTED, Transmitters
from bayesaoa.traffic.identifier import Identifier


class Summary(ResultSink):
    """Counts the estimates by status, and lists each transmitter of a scan once."""

    def setup(self) -> None:
        self._statuses: Counter[str] = Counter()
        self._transmitters, self._identifier = Transmitters(), Identifier()

    @property
    def count(self) -> int:
        return self._statuses.total()

    def work(self, frame: Frame) -> None:
        band = meta.BAND.of(frame)
        self._transmitters.listened_until((band and band.until) or frame.time)
        super().work(frame)

    def take(self, estimate: Estimate, frame: Frame) -> None:
        self._statuses[estimate.status] += 1
        if estimate.signal is not None and estimate.angles_deg.size:
            if not estimate.transmitters:  # As in the results of an earlier release.
                *_, identified = self._identifier.work(frame)
                estimate = replace(Estimate.from_frame(identified), duration=None)
            self._transmitters.add(estimate)

    def text(self, seconds: float, lost_frames: int = 0) -> str:
        text = tally(self._statuses, seconds)
        if lost_frames:
            text += f"; {counted(lost_frames, 'frame')} lost"
        unlisted = len(self._transmitters.unlisted)
        if rows := self._transmitters.rows():
            text += f"; {counted(len(rows) + unlisted, 'transmitter')}\n{listing(rows)}"
        if unlisted:
            text += f"\nThe list holds the first {MOST_LISTED:,}."
        return text


def tally(statuses: Counter[str], seconds: float) -> str:
    each = ", ".join(f"{n:,} {status}" for status, n in statuses.most_common())
    return f"{counted(statuses.total(), 'estimate')} in {seconds:.1f} s{each and ': '}{each}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
