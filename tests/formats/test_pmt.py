import contextlib
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from bayesaoa.errors import InputError
from bayesaoa.formats.streams.pmt import Pair, decode, encode
from tests.helpers.support import shared_data

SENT_BY_GNU_RADIO = {
    "true": True,
    "false": False,
    "null": None,
    "symbol hi": "hi",
    "int -2": -2,
    "int 2**40": 2**40,
    "uint64 5": 5,
    "double 1.5": 1.5,
    "from_float 1.5": 1.5,
    "complex 1+2j": 1 + 2j,
    "tuple (uint64 1700000000, 0.25)": (1700000000, 0.25),
    "pair (symbol az, 1.5)": Pair("az", 1.5),
    "dict a=1 then b=2.5": {"a": 1, "b": 2.5},
    "empty dict": None,
    "vector [1,1]": [1, 1],
    "u8vector [1,2]": np.array([1, 2], "u1"),
    "f32vector [1,2]": np.array([1, 2], "f4"),
    "c32vector [1+2j]": np.array([1 + 2j], "c8"),
    "PDU (dict a=1 b=2.5, f32vector [1,2])": Pair({"a": 1, "b": 2.5}, np.array([1, 2], "f4")),
}

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=200)
values = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-(2**63), 2**64 - 1)
    | st.floats()
    | st.complex_numbers()
    | st.text(max_size=8)
    | arrays.arrays(st.sampled_from(["u1", "i2", "u4", "i8", "f8", "c8"]), st.integers(0, 3)),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.tuples(inner, inner)
        | st.builds(Pair, inner, inner)
        | st.dictionaries(st.text(max_size=3), inner, min_size=1, max_size=3)
    ),
    max_leaves=6,
)


@pytest.mark.parametrize(("name", "value"), SENT_BY_GNU_RADIO.items())
def test_values_match_the_bytes_that_gnu_radio_wrote(name, value):
    raw = bytes.fromhex(json.loads(shared_data("gnuradio/pmt_hex.json").read_text())[name])
    assert repr(decode(raw)) == repr(value)
    if "uint64" not in name:  # A small Python int goes out as an int32.
        assert encode(value) == raw


@seeded
@given(values)
def test_a_value_survives_the_round_trip(value):
    assert repr(decode(encode(value))) == repr(value)


@seeded
@given(values, st.dictionaries(st.integers(0, 60), st.integers(0, 14) | st.integers(0, 255)))
def test_a_damaged_value_gives_a_value_or_our_error(value, damage):
    raw = bytearray(encode(value))
    for position, byte in damage.items():
        raw[position % len(raw)] = byte
    with contextlib.suppress(InputError):
        assert encode(decode(bytes(raw)))


def test_any_bytes_give_a_value_or_our_error():
    rng = np.random.default_rng(0)
    decoded = 0
    for _ in range(20_000):
        # Small bytes are types and short counts, so they reach far into the parser.
        raw = rng.integers(rng.choice([10, 14, 256]), size=rng.integers(12), dtype="u1").tobytes()
        with contextlib.suppress(InputError):
            decode(raw)
            decoded += 1
    assert 0 < decoded < 20_000


@pytest.mark.parametrize(
    ("raw", "cause"),
    [
        (b"\x07" * 100_000, "nested"),
        (b"\x08\xff\xff\xff\xff\x06", "claims 4294967295 items"),
        (b"\x0a\x0b\xff\xff\xff\xff\x01\x00", "cut short"),
        (b"\x09\x06\x06", "not a list of pairs"),
        (b"\x09\x07\x08\x00\x00\x00\x00\x06\x06", "collection for a key"),
        (b"\x06\x06", "1 bytes follow"),
        (b'{"az": 1}', "not the type"),
    ],
    ids=lambda part: part if isinstance(part, str) else "",
)
def test_bad_bytes_are_refused_with_the_cause(raw, cause):
    with pytest.raises(InputError, match=cause):
        decode(raw)


@pytest.mark.parametrize("value", [2**64, "x" * 1025, {1}, np.array(["text"])], ids=type)
def test_what_gnu_radio_could_not_read_is_refused(value):
    with pytest.raises(InputError, match="no PMT can hold"):
        encode(value)
