import os

import numpy as np
import pytest

from bayesaoa import BayesAoAWarning, InputError, StdinSource
from tests.helpers.recordings import exact_samples, pairs, quantised


@pytest.fixture
def pipe(monkeypatch):
    reading, writing = os.pipe()
    monkeypatch.setattr("bayesaoa.sources.stdin._STDIN", reading)
    with open(reading, "rb"), open(writing, "wb", buffering=0) as file:
        yield file


def test_samples_split_anywhere_are_put_together_and_silence_does_not_block(pipe):
    samples = exact_samples(antennas=3, length=10)
    stored = quantised(pairs(samples), "<i2").tobytes()
    frames = StdinSource(antennas=3, dtype="ci16", sample_rate=2).generate()
    assert next(frames) is None
    pipe.write(stored[:53])
    first = next(filter(None, frames))
    pipe.write(stored[53:] + b"odd")
    pipe.close()
    with pytest.warns(BayesAoAWarning, match="--antennas or --dtype"):
        (second,) = filter(None, frames)
    np.testing.assert_array_equal(np.hstack((first.data, second.data)), samples)
    assert (second.offset, second.time) == (4, 2)


def test_a_file_that_shows_its_format_is_not_decoded_as_raw(pipe):
    pipe.write(b"\x93NUMPY" + bytes(100))
    with pytest.raises(InputError, match="is a NumPy file"):
        list(StdinSource(antennas=3, dtype="cf32").generate())


def test_empty_input_is_an_error(pipe):
    pipe.close()
    with pytest.raises(InputError, match="ended before"):
        list(StdinSource(antennas=3, dtype="cf32").generate())
