"""Work that follows changes, beside the stream and no more often than is worth it."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor


class Throttle:
    """Calls `job` after each `ask`, once for all that come in a pause. `job` gives the pause.

    It has a thread of its own, so the last change before a silence is not held back. The program
    waits for that thread at exit, as the graph would not after Ctrl-C.
    """

    def __init__(self, job: Callable[[], float], delay: float = 0) -> None:
        self._job = job
        self._delay = delay
        self._thread = ThreadPoolExecutor(max_workers=1)
        self._closing = threading.Event()
        self._is_asked = False
        self._not_before = 0.0
        self._failure: Exception | None = None

    def ask(self) -> None:
        """Raises what an earlier call of the job raised."""
        if self._failure:
            raise self._failure
        if not self._is_asked:
            self._is_asked = True
            self._thread.submit(self._run)

    def close(self, last_job: Callable[[], object]) -> None:
        """Do this in place of a call that is waiting."""
        self._closing.set()
        last = self._thread.submit(last_job)
        self._thread.shutdown()
        last.result()

    def _run(self) -> None:
        if self._closing.wait(max(self._not_before - time.monotonic(), self._delay)):
            return
        self._is_asked = False
        try:
            pause = self._job()
        except Exception as error:
            self._failure = error
        else:
            self._not_before = time.monotonic() + pause
