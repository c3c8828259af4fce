import contextlib
import struct

import numpy as np

from bayesaoa.errors import InputError
from bayesaoa.formats.streams import pmt
from bayesaoa.formats.streams.gnuradio_stream import parse_message


def test_any_bytes_give_samples_with_finite_tags_or_our_error():
    tags = {"rx_time": (1_700_000_000, 0.25), "rx_rate": 1e6, "other": np.arange(2.0)}
    clean = struct.pack("<HBQQ", 0x5FF0, 1, 0, len(tags))
    for tag in tags.items():
        clean += bytes(8) + b"".join(map(pmt.encode, (*tag, False)))
    clean += bytes(48)
    assert len(parse_message(clean, 3, tagged=True).tags) == 2

    rng = np.random.default_rng(0)
    parsed = 0
    for _ in range(5000):
        raw = np.frombuffer(clean, np.uint8)[: rng.integers(1, 4 * len(clean))].copy()
        raw[rng.integers(len(raw), size=3)] = rng.choice([*range(14), 127, 255], size=3)
        with contextlib.suppress(InputError):
            message = parse_message(raw.tobytes(), 3, tagged=True)
            assert len(message.samples) == 3
            assert np.isfinite([tag.value for tag in message.tags]).all()
            parsed += 1
    assert 0 < parsed < 5000
