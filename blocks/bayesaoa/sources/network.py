"""The receiving end of a link between two machines."""

from collections.abc import Iterator
from typing import ClassVar

import zmq

from bayesaoa.runtime.block import Source
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.parameters import OrPath, param
from bayesaoa.runtime.transport.keys import Keys
from bayesaoa.runtime.transport.link import LinkReceiver
from bayesaoa.runtime.transport.sockets import Sockets, check_exposure

_LAST_REPLY_MS = 500
_QUEUED_MESSAGES = 8


class NetworkSource(Source):
    """Listens for a NetworkSink, and gives its frames as they were sent.

    After either end restarts, the next frame is marked as a gap, and the gap is counted.

    Usage: `NetworkSource("0.0.0.0:5600", keys="link.key")`
    """

    endpoint: str = param("Where to listen: PORT or HOST:PORT.", fixed=True, kw_only=False)
    keys: OrPath[str | None] = param(
        "The file of keys that both ends hold.", default=None, fixed=True
    )
    insecure: bool = param("Listen beyond loopback with no keys.", default=False, fixed=True)
    persist: bool = param("When a sender ends its stream, wait for another.", default=False)

    gives: ClassVar[str] = "any"
    is_live = True

    def check(self) -> None:
        check_exposure(self.endpoint, protected=self.insecure or self.keys is not None)

    def start(self) -> None:
        self._sockets = Sockets(Keys.load(self.keys), endpoint=self.endpoint)
        socket, endpoint = self._sockets.listen(
            zmq.ROUTER,
            self.endpoint,
            insecure=self.insecure,
            linger=_LAST_REPLY_MS,
            rcvhwm=_QUEUED_MESSAGES,
        )
        self._link = LinkReceiver(socket, endpoint, self.counters)

    def generate(self) -> Iterator[Frame | None]:
        while self.persist or not self._link.ended:
            yield from self._link.read()
            yield None

    def stop(self) -> None:
        self._sockets.close()
