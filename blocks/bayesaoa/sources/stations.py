"""A source that gathers the estimates of stations elsewhere."""

import logging
import queue
import threading
from collections.abc import Iterator
from contextlib import closing, suppress
from typing import ClassVar

import msgspec

from bayesaoa.errors import InputError
from bayesaoa.formats.results.csv_rows import Record
from bayesaoa.runtime.block import Source
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.parameters import OrArray, param
from bayesaoa.sources.results import estimate_of, frame_of
from bayesaoa.sources.station_links import Fault, address_of, link_to

log = logging.getLogger(__name__)

MOST_STATIONS = 64
_WAIT_SECONDS = 0.1
_QUEUED = 1000


class StationSource(Source):
    """Gives the estimates of live stations as they come: ours from `--zmq-out`, and KrakenSDR's.

    A station that stops is reported, and heard again when it returns. One that has no name is
    called after its address.

    Usage: `StationSource(["zmq://roof:5557", "http://mast:8081/doa.xml"])`
    """

    urls: OrArray[str | list[str]] = param(
        "zmq://HOST:PORT, or the URL of KrakenSDR's DOA_value.html or doa.xml; or a list of them.",
        fixed=True,
        kw_only=False,
    )

    gives: ClassVar[str] = "estimates"

    def check(self) -> None:
        urls = [self.urls] if isinstance(self.urls, str) else self.urls
        self._addresses = {url: address_of(url) for url in urls}
        if not 1 <= len(self._addresses) <= MOST_STATIONS:
            raise InputError(f"give from 1 to {MOST_STATIONS} stations, not {len(self._addresses)}")

    def start(self) -> None:
        self._news: queue.Queue[tuple[str, Record | Fault]] = queue.Queue(_QUEUED)
        self._stopped = threading.Event()
        self._faults: dict[str, str] = {}
        self._next_index: dict[str, int] = {}
        for url in self._addresses:  # A thread each, so that a slow station delays no other.
            threading.Thread(target=self._listen, args=(url,), daemon=True).start()

    def generate(self) -> Iterator[Frame | None]:
        while True:
            try:
                url, news = self._news.get(timeout=_WAIT_SECONDS)
            except queue.Empty:
                yield None
            else:
                yield self._frame(url, news)

    def stop(self) -> None:
        self._stopped.set()

    def _listen(self, url: str) -> None:
        try:
            with closing(link_to(self._addresses[url])) as link:
                for news in link:
                    if not self._hand_over(url, news):
                        return
        except Exception as error:  # Nothing else would hear of it from this thread.
            log.error("%s is given up: %r", url, error)
            self._hand_over(url, Fault("failed_connections", "it is given up"))

    def _hand_over(self, url: str, news: Record | Fault | None) -> bool:
        """False once the graph has stopped."""
        while news is not None and not self._stopped.is_set():
            with suppress(queue.Full):
                self._news.put((url, news), timeout=_WAIT_SECONDS)
                break
        return not self._stopped.is_set()

    def _frame(self, url: str, news: Record | Fault) -> Frame | None:
        if not isinstance(news, Fault):
            name = news.get("station") or self._addresses[url].netloc
            try:
                estimate = estimate_of(news | {"station": name})
            except msgspec.ValidationError as error:
                news = Fault("bad_messages", f"in an estimate, {error}")
            else:
                self._note_heard(url, name, estimate.index)
                return frame_of(estimate)
        self.counters[news.counter] += 1
        if url not in self._faults:
            log.warning("%s: %s; still listening", url, news.cause)
        self._set_fault(url, news.cause)
        return None

    def _note_heard(self, url: str, name: str, index: int) -> None:
        if url in self._faults or url not in self._next_index:
            log.info("%s: hearing station %r", url, name)
            self._set_fault(url, None)
        if (missed := index - self._next_index.get(url, index)) > 0:
            self.counters["missed_estimates"] += missed
            log.warning("%s: %d of its estimates did not arrive", url, missed)
        self._next_index[url] = index + 1

    def _set_fault(self, url: str, cause: str | None) -> None:
        if cause is None:
            self._faults.pop(url, None)
        else:
            self._faults[url] = cause
        self.trouble = "; ".join(f"{url}: {cause}" for url, cause in self._faults.items())
