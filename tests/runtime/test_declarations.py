"""A block's declarations give its signature and its help."""

import inspect
import pydoc

import pytest

import bayesaoa
from bayesaoa import Block, param

BLOCKS = [
    kind
    for kind in (getattr(bayesaoa, name) for name in bayesaoa.__all__)
    if inspect.isclass(kind) and issubclass(kind, Block)
]


class Shift(Block):
    """Moves the band."""

    offset: float = param("How far.", unit="Hz", kw_only=False)
    taps: int = param("The filter's length.", default=31, at_least=1)


def test_a_users_block_has_its_signature_and_help():
    assert str(inspect.signature(Shift)) == "(offset: float, *, taps: int = 31, name: str = '')"
    shown = pydoc.render_doc(Shift)
    for line in ("Moves the band.", "offset: How far. (Hz)", "filter's length. (at least 1)"):
        assert line in shown


def test_a_value_may_be_written_in_its_unit():
    assert Shift("-40 kHz").offset == -40e3
    with pytest.raises(bayesaoa.InputError, match="write a number of Hz"):
        Shift("40 cm")


def test_every_block_shows_every_parameter_and_no_catch_all():
    for kind in BLOCKS:
        arguments = inspect.signature(kind).parameters
        assert arguments.keys() >= kind.parameters.keys(), kind
        assert not any(a.kind is a.VAR_KEYWORD for a in arguments.values()), kind
