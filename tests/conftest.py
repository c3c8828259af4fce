import pytest

from bayesaoa import errors


@pytest.fixture(autouse=True)
def messages_as_written(monkeypatch):
    """Tests match messages as the source spells them. test_errors.py has Python's wording."""
    monkeypatch.setattr(errors, "names_flags", True)
