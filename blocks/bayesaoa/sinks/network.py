"""The sending end of a link between two machines."""

import logging
from collections.abc import Callable

import zmq

from bayesaoa.errors import GraphError
from bayesaoa.runtime.block import Sink
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.parameters import OrPath, param
from bayesaoa.runtime.transport.edges import WINDOW_FRAMES
from bayesaoa.runtime.transport.keys import Keys
from bayesaoa.runtime.transport.link import LinkSender
from bayesaoa.runtime.transport.sockets import Sockets, full_endpoint

log = logging.getLogger(__name__)


class NetworkSink(Sink):
    """Sends frames of any kind to a NetworkSource, which may start later or restart.

    While the receiver is away the graph waits, and a lossy source drops frames.

    Usage: `NetworkSink("192.168.1.20:5600", keys="link.key")`
    """

    endpoint: str = param("Where the NetworkSource listens.", fixed=True, kw_only=False)
    keys: OrPath[str | None] = param(
        "The file of keys that both ends hold.", default=None, fixed=True
    )
    timeout: float | None = param(
        "Fail when the receiver has taken nothing for this long. By default, keep waiting.",
        default=None,
        unit="s",
        above=0,
    )

    def check(self) -> None:
        full_endpoint(self.endpoint)

    def start(self) -> None:
        self._sockets = Sockets(Keys.load(self.keys))
        socket = self._sockets.connect(zmq.DEALER, self.endpoint, sndhwm=2 * WINDOW_FRAMES)
        self._link = LinkSender(socket, full_endpoint(self.endpoint))

    def work(self, frame: Frame) -> None:
        self._wait_until(self._link.has_room)
        self._link.put(frame)

    def finish(self) -> None:
        if self._wait_until(lambda: not self._link.unconfirmed):
            self._link.end()
            self._wait_until(lambda: self._link.ended)

    def stop(self) -> None:
        try:
            self._link.attend(wait=self._link.unconfirmed > 0)
        finally:
            self._sockets.close()
        if unconfirmed := self._link.unconfirmed:
            self.counters["unconfirmed"] += unconfirmed
            log.warning("%s has not confirmed the last %d frames", self.endpoint, unconfirmed)

    def _wait_until(self, ready: Callable[[], bool]) -> bool:
        while not (ready() or self.halted):
            if self.timeout and self._link.stalled_seconds > self.timeout:
                raise GraphError(f"{self.endpoint} has taken nothing for {self.timeout:g} s")
            self._link.attend()
        return ready()
