"""A connection to one of Heimdall's ports, which never hangs up on an answer that it asked for."""

import os
import socket
import subprocess
import sys
import threading
from collections.abc import Callable, Generator
from contextlib import suppress

import numpy as np

from bayesaoa.errors import InputError
from bayesaoa.sources import kraken_keeper
from bayesaoa.sources.live import POLL_SECONDS, FeedLost

_CONNECT_SECONDS = 1.0
_LEAVE_SECONDS = 0.7  # A usual frame lasts 0.44 s, and Ctrl-C gives a block 1.3 s.


class Link:
    """One request at a time: Heimdall takes each read for one whole request."""

    def __init__(self, host: str, port: int, heard: Callable[[], None]) -> None:
        try:
            self._socket = socket.create_connection((host, port), _CONNECT_SECONDS)
        except UnicodeError:
            raise InputError(f"{host!r:.60} is not a host name") from None
        self._socket.settimeout(POLL_SECONDS)
        self._heard = heard
        self._keeper = _keeper_of(self._socket)

    @property
    def is_open(self) -> bool:
        """True after `close` too, for as long as the keeper waits for an answer."""
        return bool(self._keeper and self._keeper.poll() is None)

    def send(self, request: bytes) -> None:
        self._socket.sendall(request)

    def read(self, size: int, *, begun: bool = False) -> Generator[None, None, memoryview]:
        """Yield while waiting for this many bytes. `begun` says that they continue a frame."""
        buffer = np.empty(size, np.uint8).data
        filled = 0
        while filled < size:
            with suppress(TimeoutError):
                if not (count := self._socket.recv_into(buffer[filled:])):
                    where = " in the middle of a frame" if begun or filled else ""
                    raise FeedLost(f"the connection ended{where}")
                filled += count
                self._heard()
            if filled < size:
                yield None
        return buffer

    def close(self) -> None:
        """Read what is still due, or leave that to the keeper if it is slow in coming."""
        if self._socket.fileno() < 0 or kraken_keeper.see_out(self._socket, _LEAVE_SECONDS):
            self.hang_up()
            return
        self._socket.close()
        if self._keeper:
            assert self._keeper.stdin
            self._keeper.stdin.close()
            threading.Thread(target=self._keeper.wait, daemon=True).start()

    def hang_up(self) -> None:
        self._socket.close()
        if self._keeper:
            with self._keeper:
                self._keeper.kill()


def _keeper_of(connection: socket.socket) -> subprocess.Popen[bytes] | None:
    if os.name != "posix":
        return None
    return subprocess.Popen(
        [sys.executable, "-I", "-S", kraken_keeper.__file__, str(connection.fileno())],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        pass_fds=[connection.fileno()],
        start_new_session=True,  # Out of reach of Ctrl-C, and of a terminal that closes.
    )
