import struct

import numpy as np
import pytest

from bayesaoa import BayesAoAWarning
from tests.helpers.recordings import exact_samples, frames_of, joined, samples_of
from tests.helpers.support import shared_data

pytestmark = pytest.mark.filterwarnings("error")

SAMPLES = np.arange(4) + 1j * np.arange(3)[:, None]
FIRST_HEADER, FIRST_DATA, LAST_DATA = 150, 48, 48  # Bytes.


@pytest.fixture
def stored():
    return shared_data("gnuradio/file_meta_inline.bin").read_bytes()


@pytest.mark.parametrize("detached", [False, True])
def test_what_gnu_radio_wrote_is_read_with_its_tags(detached, stored, tmp_path):
    if detached:
        second = FIRST_HEADER + FIRST_DATA
        (tmp_path / "x.bin.hdr").write_bytes(stored[:FIRST_HEADER] + stored[second:-LAST_DATA])
        stored = stored[FIRST_HEADER:second] + stored[-LAST_DATA:]
    (tmp_path / "x.bin").write_bytes(stored)
    frames = frames_of(tmp_path / "x.bin")
    np.testing.assert_array_equal(joined(frames), SAMPLES)
    assert [(f.sample_rate, f.frequency) for f in frames] == [(1e6, None), (1e6, 433.92e6)]
    assert [f.time for f in frames] == [1700000000.25, 1700000000.25 + 2e-6]


@pytest.mark.parametrize(("cut", "length"), [(10, 3), (60, 2), (100, 2)])
def test_a_file_cut_short_gives_its_whole_samples(cut, length, stored, tmp_path):
    (tmp_path / "x.bin").write_bytes(stored[:-cut])
    with pytest.warns(BayesAoAWarning, match="cut short"):
        np.testing.assert_array_equal(samples_of(tmp_path / "x.bin"), SAMPLES[:, :length])


def test_the_open_segment_of_a_killed_sink_runs_to_the_end(stored, tmp_path):
    before, key, rest = stored.rpartition(b"bytes\x0b")
    (tmp_path / "x.bin").write_bytes(before + key + bytes(8) + rest[8:])
    np.testing.assert_array_equal(samples_of(tmp_path / "x.bin"), SAMPLES)


def test_channels_that_start_at_different_times_are_aligned(stored, tmp_path):
    def entry(key, value):
        at = header.index(key) + len(key) + 1
        return header[:at] + value + header[at + len(value) :]

    samples = exact_samples(2)
    for n, late in enumerate((0, 37)):
        header = stored[:FIRST_HEADER]
        header = entry(b"size", struct.pack(">i", 8))
        header = entry(b"bytes", struct.pack(">Q", samples[n, late:].nbytes))
        header = header.replace(struct.pack(">d", 0.25), struct.pack(">d", 0.25 + late / 1e6))
        (tmp_path / f"ch{n}.bin.hdr").write_bytes(header)
        samples[n, late:].tofile(tmp_path / f"ch{n}.bin")
    np.testing.assert_array_equal(samples_of(sorted(tmp_path.iterdir())), samples[:, 37:])
