import signal

import pytest

from bayesaoa import errors

# A run in the background ignores Ctrl-C, and so would the programs that tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(autouse=True)
def messages_as_written(monkeypatch):
    """Tests match messages as the source spells them. test_errors.py has Python's wording."""
    monkeypatch.setattr(errors, "names_flags", True)
