import struct

import numpy as np
import pytest
import soundfile

from bayesaoa import BayesAoAWarning, FileSource, InputError
from tests.helpers.recordings import exact_samples, frames_of, joined, pairs, quantised, samples_of

pytestmark = pytest.mark.filterwarnings("error")

SAMPLES = exact_samples(antennas=2)


def written(tmp_path, **options):
    soundfile.write(tmp_path / "x.wav", quantised(pairs(SAMPLES), "i2"), 96000, **options)
    return tmp_path / "x.wav"


@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE"])
@pytest.mark.parametrize("container", ["WAV LITTLE", "WAV BIG", "WAVEX FILE", "RF64 FILE"])
def test_it_reads_as_libsndfile_does(subtype, container, tmp_path):
    format, endian = container.split()
    path = written(tmp_path, subtype=subtype, format=format, endian=endian)
    (frame,) = frames_of(path)
    np.testing.assert_array_equal(frame.data, soundfile.read(path)[0].view(complex).T)
    assert frame.sample_rate == 96000


@pytest.mark.parametrize("size", [0, 0xFFFFFFFF])
def test_a_size_that_was_never_filled_in_means_the_whole_file(size, tmp_path):
    stored = (path := written(tmp_path)).read_bytes()
    path.write_bytes(stored[:40] + struct.pack("<I", size) + stored[44:])
    np.testing.assert_array_equal(samples_of(path), SAMPLES)


def test_other_chunks_are_skipped_and_auxi_gives_the_frequency(tmp_path):
    stored = (path := written(tmp_path)).read_bytes()
    auxi = b"auxi" + struct.pack("<IH30xI128x", 164, 2024, 433_920_000)
    path.write_bytes(stored[:36] + b"odd \1\0\0\0xx" + auxi + stored[36:] + b"LIST\4\0\0\0INFO")
    (frame,) = frames_of(path)
    np.testing.assert_array_equal(frame.data, SAMPLES)
    assert frame.frequency == 433.92e6


def test_real_channels_must_be_asked_for(tmp_path):
    signals = exact_samples(antennas=3).real
    soundfile.write(path := tmp_path / "x.wav", signals.T, 8000, subtype="FLOAT")
    with pytest.raises(InputError, match="--antennas 3"):
        samples_of(path)
    with pytest.warns(BayesAoAWarning, match="real samples"):
        np.testing.assert_array_equal(samples_of(path, antennas=3), signals)


def test_compressed_sound_is_refused(tmp_path):
    with pytest.raises(InputError, match="not plain integers or floats"):
        samples_of(written(tmp_path, subtype="ULAW"))


@pytest.mark.parametrize("name", ["x.wav", "x.flac", "x.aiff", "x.w64", "x.caf"])
@pytest.mark.parametrize("subtype", ["PCM_16", "PCM_24"])
def test_microphones_give_real_frames(name, subtype, tmp_path):
    signals = exact_samples().real
    soundfile.write(tmp_path / name, quantised(signals.T, "i2"), 16000, subtype=subtype)
    frames = frames_of((tmp_path / name).rename(tmp_path / "x.dat"), real=True, frame_size=64)
    assert {(frame.data.dtype.name, frame.sample_rate) for frame in frames} == {("float32", 16000)}
    np.testing.assert_array_equal(joined(frames), signals)


@pytest.mark.parametrize("name", ["x.wav", "x.flac"])
def test_the_pairing_is_said_once(name, tmp_path, caplog):
    soundfile.write(tmp_path / name, quantised(pairs(SAMPLES), "i2"), 96000)
    FileSource(tmp_path / name).peek()
    np.testing.assert_array_equal(samples_of(tmp_path / name, frame_size=64), SAMPLES)
    (said,) = caplog.messages
    assert "4 channels are read as pairs, I then Q" in said and "--antennas 4" in said
