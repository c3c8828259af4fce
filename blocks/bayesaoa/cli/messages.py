"""Log lines and warnings on standard error: with the time, unless a person is watching."""

import logging
import sys
import time
import warnings
from datetime import datetime


def set_up_messages() -> None:
    logging.basicConfig(handlers=[_StandardError()], format="%(message)s")
    logging.getLogger("bayesaoa").setLevel(logging.INFO)
    warnings.formatwarning = lambda message, *_, **__: _line(f"warning: {message}\n", time.time())


class _StandardError(logging.StreamHandler):
    """Writes to whatever is standard error just now: a progress bar stands in for it."""

    def emit(self, record: logging.LogRecord) -> None:
        self.stream = sys.stderr
        super().emit(record)

    def format(self, record: logging.LogRecord) -> str:
        return _line(super().format(record), record.created)


def _line(text: str, when: float) -> str:
    """The name comes first either way, since programs pick our lines out by it."""
    if sys.stderr.isatty():
        return f"bayesaoa: {text}"
    stamp = datetime.fromtimestamp(when).astimezone().isoformat(timespec="seconds")
    return f"bayesaoa: {stamp} {text}"
