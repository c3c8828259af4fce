import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayesaoa.errors import InputError
from bayesaoa.formats.streams.heimdall import HEADER_BYTES, parse_header, parse_payload
from bayesaoa.limits import MAX_FRAME_BYTES
from tests.helpers.heimdall_server import CAL, DUMMY, RAMP, TRIGW, heimdall_frame

SAMPLES = np.arange(5)[:, None] * 1j + np.arange(12)


def test_a_frame_gives_its_fields_and_channel_major_samples():
    raw = heimdall_frame(SAMPLES, index=2, adc_overdrive_flags=0b10010) + bytes(100)
    header = parse_header(raw)
    assert (header.antennas, header.length, header.index) == (5, 12, 2)
    assert (header.frequency, header.sample_rate) == (433.92e6, 1.2e6)
    assert header.time == pytest.approx(1_700_000_001 - 12 / 1.2e6, abs=1e-6)
    assert header.overdriven == [1, 4]
    assert not header.unusable
    np.testing.assert_array_equal(parse_payload(header, raw[HEADER_BYTES:]), SAMPLES)


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"frame_type": DUMMY, "cpi_length": 0, "sample_bit_depth": 8}, "dummy"),
        ({"cpi_length": 0}, "dummy"),
        ({"frame_type": RAMP}, "test ramp"),
        ({"frame_type": CAL}, "calibration"),
        ({"frame_type": TRIGW}, "trigger wait"),
        ({"frame_type": 77}, "unknown"),
        ({"noise_source_state": 1}, "calibration"),
        ({"delay_sync_flag": 0}, "unsynchronised"),
        ({"iq_sync_flag": 0}, "unsynchronised"),
    ],
)
def test_frames_that_hold_no_bearing_say_why(fields, reason):
    assert parse_header(heimdall_frame(SAMPLES, **fields)).unusable == reason


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"sync_word": 1}, "not a Heimdall frame"),
        ({"cpi_length": 2**32 - 1}, "past the limit"),
        ({"active_ant_chs": 33}, "33 channels"),
        ({"active_ant_chs": 0}, "0 channels"),
        ({"sample_bit_depth": 8}, "8-bit"),
    ],
)
def test_an_impossible_header_is_refused(fields, cause):
    with pytest.raises(InputError, match=cause):
        parse_header(heimdall_frame(SAMPLES, **fields))


@settings(derandomize=True, database=None, deadline=None, max_examples=400)
@given(
    damage=st.dictionaries(st.integers(0, 63), st.binary(min_size=4, max_size=4), max_size=20),
    cut=st.none() | st.integers(0, 1500),
    noise=st.none() | st.binary(min_size=256, max_size=256),
)
def test_any_bytes_give_samples_or_our_error(damage, cut, noise):
    raw = bytearray(heimdall_frame(SAMPLES))
    for word, value in damage.items():
        raw[4 * word : 4 * word + 4] = value
    raw = (noise or b"") + raw[:cut]
    with contextlib.suppress(InputError):
        header = parse_header(raw)
        assert header.payload_bytes <= MAX_FRAME_BYTES
        assert parse_payload(header, raw[HEADER_BYTES:]).shape == (header.antennas, header.length)
