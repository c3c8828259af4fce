"""SIGHUP: from logrotate or systemd it means "reopen", and from a closed terminal "stop"."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from bayesaoa.runtime.flowgraph import Flowgraph


@contextmanager
def reopening_on_hang_up(graph: Flowgraph) -> Iterator[None]:
    if not hasattr(signal, "SIGHUP") or threading.current_thread() is not threading.main_thread():
        yield
        return
    under_nohup = signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
    terminals = [] if under_nohup else [stream for stream in (0, 1, 2) if os.isatty(stream)]

    def react(number: int, _: object) -> None:
        if not all(map(os.isatty, terminals)):  # One that has closed is a terminal no longer.
            signal.signal(number, signal.SIG_IGN)  # The shell sends another.
            sys.exit(128 + number)
        graph.reopen()

    before = signal.signal(signal.SIGHUP, react)
    try:
        yield
    finally:
        signal.signal(signal.SIGHUP, before)
