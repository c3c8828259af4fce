"""The wire format, against bytes written by hand and against any bytes at all."""

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from bayesaoa import Frame, InputError
from bayesaoa.runtime.transport import wire

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=200)

FULL = Frame(
    np.arange(6, dtype=np.complex64).reshape(2, 3),
    *(7, 21, True, 1.5, 2.4e6, 433e6, ((0.0, 0.0), (0.0, 0.5)), (-20.0,), {"note": [b"x", None]}),
)


def written(frame):
    header, body = wire.pack(frame, frame.index)
    return wire.encode(wire.Frames(0, [header])), bytes(body)


def by_hand(**header):
    header = {"dtype": "<i2", "shape": [2], "index": 0} | header
    return b"BAOA\x01" + msgspec.msgpack.encode(
        {"type": "Frames", "sender": 0, "headers": [header]}
    )


def read(first, body):
    message = wire.decode(first)
    return [f for f, _ in wire.unpack(message, body)] if isinstance(message, wire.Frames) else []


def read_or_refuse(first, body):
    try:
        frames = read(first, body)
    except InputError:
        return
    assert not frames or sum(frame.data.nbytes for frame in frames) == len(body)


def test_a_message_written_from_the_manual_is_read():
    (frame,) = read(by_hand(shape=[2, 2], order="F", offset=9, newer=1), b"\1\0\2\0\3\0\4\0")
    assert (frame.data.tolist(), frame.offset, frame.gap) == ([[1, 3], [2, 4]], 9, False)


def test_every_field_survives():
    (frame,) = read(*written(FULL))
    assert msgspec.structs.astuple(frame)[1:] == msgspec.structs.astuple(FULL)[1:]


def test_numpy_numbers_in_a_header_travel_as_plain_ones():
    sent = FULL.replace(offset=np.int64(3), gap=np.True_, truth=np.array([1.0]))
    (frame,) = read(*written(sent))
    assert (frame.offset, frame.gap, frame.truth) == (3, True, (1.0,))


@seeded
@given(
    arrays.arrays(
        arrays.integer_dtypes() | arrays.floating_dtypes() | arrays.complex_number_dtypes(),
        arrays.array_shapes(min_dims=0, min_side=0),
    ),
    st.booleans(),
)
def test_any_array_of_numbers_survives(array, transposed):
    array = array.T if transposed else array
    (frame,) = read(*written(Frame(array)))
    np.testing.assert_array_equal(frame.data, array, strict=True)


@seeded
@given(st.sampled_from([b"", b"BAOA", b"BAOA\x01"]), st.binary(), st.binary())
def test_any_bytes_give_a_value_or_our_error(prefix, first, body):
    read_or_refuse(prefix + first, body)


def test_any_damage_to_a_message_gives_a_value_or_our_error():
    first, body = written(FULL)
    rng = np.random.default_rng(0)
    for length in range(len(first)):
        read_or_refuse(first[:length], body)
    for _ in range(20_000):
        damaged = bytearray(first)
        for place, value in rng.integers((len(first), 256), size=(rng.integers(1, 4), 2)):
            damaged[place] = value
        read_or_refuse(bytes(damaged), body)


@pytest.mark.parametrize(
    ("first", "message"),
    [
        (b"\x80\x04pickle", "not in bayesaoa's wire format"),
        (b"BAOA\x02...", "wire format 2 and this is 1"),
        (by_hand(shape=[2**40, 2**40]), "over the limit"),
        (by_hand(shape=[0, 2**62, 2**62]), "malformed"),
        (by_hand(shape=[-1]), "malformed"),
        (by_hand(shape=[1]), "describes 2 bytes, and 4 came"),
        (by_hand(shape=[3]), "malformed"),
        (by_hand(dtype="|O"), "not a type of number"),
        (by_hand(meta={"deep": msgspec.Raw(b"\x91" * 10**5 + b"\0")}), "malformed"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_message_is_refused_with_its_cause(first, message):
    with pytest.raises(InputError, match=message):
        read(first, bytes(4))
