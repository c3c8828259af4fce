"""Ends a connection to Heimdall without harming it, even after its client has been killed.

Heimdall's servers die if they write to a client that has hung up, and an answer may be due long
after the client has to exit. So each connection is shared with this program, which waits for its
standard input to close and then sees the connection out. It needs only the standard library.
"""

import signal
import socket
import sys
import time
from contextlib import suppress

_PATIENCE_SECONDS = 600
_PROBE_SECONDS = 5


def see_out(connection: socket.socket, seconds: float) -> bool:
    """Say that no request will follow, and read to the end. False if that takes too long."""
    deadline, scrap = time.monotonic() + seconds, bytearray(2**20)
    try:
        with suppress(OSError):  # It may have been said already.
            connection.shutdown(socket.SHUT_WR)
        while (left := deadline - time.monotonic()) > 0:
            connection.settimeout(left)
            if not connection.recv_into(scrap):
                return True
    except OSError as error:
        return not isinstance(error, TimeoutError)
    return False


def _keep(connection: socket.socket) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # A service manager signals every process.
    sys.stdin.buffer.read()
    with suppress(AttributeError, OSError):  # Probes notice a receiver that has been restarted.
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPINTVL, _PROBE_SECONDS)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPIDLE, _PROBE_SECONDS)
    see_out(connection, _PATIENCE_SECONDS)


if __name__ == "__main__":
    _keep(socket.socket(fileno=int(sys.argv[1])))
