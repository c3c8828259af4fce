import signal

import pytest

from bayesaoa import errors

# A run in the background ignores Ctrl-C, and so would the programs that tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)
# Likewise under nohup. They inherit an ignored signal, but not a handler.
if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:
    signal.signal(signal.SIGHUP, lambda *_: None)


@pytest.fixture(autouse=True)
def messages_as_written(monkeypatch):
    """Tests match messages as the source spells them. test_errors.py has Python's wording."""
    monkeypatch.setattr(errors, "names_flags", True)
