"""Something to wait for, in the thread that Ctrl-C interrupts."""

import math
import threading
import time

_STEP_SECONDS = 0.1  # A signal that lands on another thread would not end one long wait.


class Latch:
    """An event that one thread sets, once.

    `threading.Event` turns a Ctrl-C that lands between its locking steps into a RuntimeError.
    """

    def __init__(self) -> None:
        self._is_set = False
        self._gate = threading.Lock()
        self._gate.acquire()

    def is_set(self) -> bool:
        return self._is_set

    def set(self) -> None:
        if not self._is_set:
            self._is_set = True
            self._gate.release()

    def wait(self, timeout: float | None = None) -> bool:
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        while not self._is_set and (left := deadline - time.monotonic()) > 0:
            if self._gate.acquire(timeout=min(left, _STEP_SECONDS)):
                self._gate.release()
        return self._is_set
