import gzip
import lzma
import pickle
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import psutil
import pytest

from bayesaoa import ULA, BayesAoAWarning, FileSource, InputError, make_estimator
from tests.helpers.recordings import (
    WRITERS,
    exact_samples,
    frames_of,
    joined,
    samples_of,
    write_sigmf,
)
from tests.helpers.support import shared_data

pytestmark = pytest.mark.filterwarnings("error", "ignore:channel 3 is dead")

STREAMED = [name for name in WRITERS if name not in ("mat", "text")]
WHOLE_OR_NOTHING = ("npz", "mat", "hdf5", "text", "flac", "channel after", "iqf", "sigmf arch")


def files_in(folder):
    return sorted(
        filter(Path.is_file, folder.rglob("*")), key=lambda path: (path.stat().st_size, path.name)
    )


@pytest.mark.parametrize("form", WRITERS)
def test_every_format_gives_the_samples_that_went_in(form, tmp_path):
    samples = exact_samples(length=3000)
    path, hints = WRITERS[form](tmp_path, samples)
    frames = frames_of(path, frame_size=640, **hints)
    expected = (128 * samples + 0.5 + 0.5j) / 127.5 if form == "cu8" else samples
    np.testing.assert_allclose(joined(frames), expected, atol=1e-6)
    assert [frame.offset for frame in frames] == [0, 640, 1280, 1920, 2560]
    assert not any(frame.gap for frame in frames)
    assert FileSource(path, **hints).length == 3000


@pytest.mark.parametrize("form", WRITERS)
def test_a_real_recording_gives_the_same_angles_in_every_format(form, tmp_path):
    samples = np.load(shared_data("recordings/powder_client1.npy"))[:, : 12 * 128]
    samples *= 0.99 / np.abs(samples).max()
    path, hints = WRITERS[form](tmp_path, samples)

    def angles(x):
        estimator = make_estimator("bayesaoa-es", sources=1, sector_deg=(-32, 32))
        return [estimator.estimate(b, ULA(4, 0.9396)).angles_deg for b in np.hsplit(x, 12)]

    rounding_deg = 0.2 if form in ("ci8", "cu8") else 0.005
    np.testing.assert_allclose(
        angles(samples_of(path, **hints)), angles(samples), atol=rounding_deg
    )


@pytest.mark.parametrize("form", STREAMED)
def test_memory_does_not_grow_with_the_file(form, tmp_path):
    samples = np.tile(exact_samples(length=1280), 5 if form == "iqf" else 100)
    path, hints = WRITERS[form](tmp_path, samples)
    source = FileSource(path, frame_size=1280, **hints)
    source.peek()  # So that imports are not counted.
    tracemalloc.start()
    try:
        length = sum(frame.data.shape[1] for frame in source.generate())
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert length == samples.shape[1]
    assert peak < 1.5e6  # The samples take 4 MB.


@pytest.mark.parametrize(
    "form", [name for name in WRITERS if not name.startswith(WHOLE_OR_NOTHING)]
)
def test_a_file_cut_short_gives_its_whole_samples_and_a_warning(form, tmp_path):
    path, hints = WRITERS[form](tmp_path, exact_samples())
    whole = samples_of(path, **hints)
    largest = files_in(tmp_path)[-1]
    largest.write_bytes(largest.read_bytes()[:-101])
    with pytest.warns(BayesAoAWarning, match="cut short"):
        cut = samples_of(path, **hints)
    assert 270 <= cut.shape[1] < 300
    np.testing.assert_array_equal(cut, whole[:, : cut.shape[1]])


@pytest.mark.parametrize("form", WRITERS)
def test_a_damaged_file_gives_samples_or_one_line(form, tmp_path):
    path, hints = WRITERS[form](tmp_path, exact_samples())
    files, rng = files_in(tmp_path), np.random.default_rng(0)
    for trial in range(20):
        victim = files[trial % len(files)]
        clean = victim.read_bytes()
        damaged = np.frombuffer(clean, np.uint8).copy()
        if trial % 3 and not form.startswith(
            ("mat", "hdf5")
        ):  # Their parsers are other people's C.
            damaged[rng.integers(min(len(clean), 200), size=2)] = rng.integers(256, size=2)
        else:
            damaged = damaged[: int(len(clean) ** rng.random())]
        victim.write_bytes(damaged.tobytes())
        try:
            with warnings.catch_warnings(action="ignore"):
                assert samples_of(path, **hints).size
        except InputError as error:
            assert "\n" not in str(error)
        victim.write_bytes(clean)


@pytest.mark.parametrize(
    ("name", "content", "hints", "message"),
    [
        ("x.npy", None, {}, "x.npy: No such file"),
        ("x.npy", b"", {}, "empty"),
        ("x.npy", b"hello", {}, "NumPy header"),
        ("x.wav", b"hello", {}, "WAV header"),
        ("x.mat", b"hello", {}, "MATLAB"),
        ("x.sigmf", b"hello", {}, "not a SigMF archive"),
        ("x.sigmf-data", bytes(64), {}, "x.sigmf-meta is missing"),
        ("x.bin", bytes(64), {}, "unknown.*--antennas N and --dtype"),
        ("x.cf32", bytes(64), {}, "--antennas"),
        ("x.bin", bytes(64), {"antennas": 2, "dtype": "c12"}, "no datatype"),
        ("x.cf32", bytes(15), {"antennas": 2}, "no whole samples"),
    ],
)
def test_an_unreadable_file_names_the_cause(name, content, hints, message, tmp_path):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=message):
        FileSource(tmp_path / name, **hints).peek()


@pytest.mark.parametrize(
    "form", ["npy", "npz", "mat", "mat 7.3", "hdf5", "text", "wav", "flac", "sigmf archive"]
)
def test_a_file_that_shows_its_format_is_never_decoded_as_raw(form, tmp_path):
    path = WRITERS[form](tmp_path, exact_samples())[0].rename(tmp_path / "x.cs16")
    samples = samples_of(path, antennas=4, dtype="ci16")
    np.testing.assert_allclose(samples, exact_samples(), atol=1e-6)


@pytest.mark.parametrize(
    ("content", "named"),
    [
        (gzip.compress(bytes(999)), "gzip"),
        (lzma.compress(bytes(999)), "xz"),
        (pickle.dumps(np.ones((4, 99), complex)), "pickle"),
        (b"# Created by Octave 7.3.0\n# name: X\n# type: matrix\n 1 2\n", "Octave"),
        (b"<html>Error 404, not found</html>", "it is text"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_format_that_cannot_be_read_is_named(content, named, tmp_path):
    (tmp_path / "x.cf32").write_bytes(content)
    with pytest.raises(InputError, match=named):
        samples_of(tmp_path / "x.cf32", antennas=2)


def test_channel_after_channel_is_refused_if_cut_since_no_channel_can_be_found(tmp_path):
    path, hints = WRITERS["channel after channel"](tmp_path, exact_samples())
    path.write_bytes(path.read_bytes()[:-8])
    with pytest.raises(InputError, match="not 4 channels of one length"):
        samples_of(path, **hints)


@pytest.mark.parametrize(
    ("form", "parser"), [("mat", "scipy.io.loadmat"), ("text", "numpy.loadtxt")]
)
def test_running_out_of_memory_is_not_called_damage(form, parser, tmp_path, monkeypatch):
    path, _ = WRITERS[form](tmp_path, exact_samples())
    monkeypatch.setattr(parser, lambda *_, **__: np.empty(2**60, "u1"))
    with pytest.raises(InputError, match="not enough memory"):
        samples_of(path)


@pytest.mark.parametrize("form", ["npz compressed", "sigmf archive compressed"])
def test_compressed_antennas_are_not_each_unpacked_from_the_start(form, tmp_path):
    def bytes_read():
        return psutil.Process().io_counters().read_chars

    samples = exact_samples(64, 2000)
    path, _ = WRITERS[form](tmp_path, samples)
    samples_of(path)  # So that imports are not counted.
    before = bytes_read()
    np.testing.assert_array_equal(samples_of(path), samples)
    assert bytes_read() - before < 5 * samples.nbytes


def test_a_wildcards_order_of_files_is_made_numeric_and_any_other_is_kept(tmp_path, caplog):
    paths, _ = WRITERS["a file for each antenna"](tmp_path, samples := exact_samples(12))
    np.testing.assert_array_equal(samples_of(paths[::-1]), samples[::-1])
    assert not caplog.messages
    np.testing.assert_array_equal(samples_of(sorted(paths)), samples)
    assert "order of the numbers" in caplog.text
    with pytest.raises(InputError, match="given twice"):
        samples_of([*paths, paths[0]])


def test_a_wrong_antenna_count_is_refused(tmp_path):
    with pytest.raises(InputError, match="has 4 channels, but --antennas says 5"):
        samples_of(write_sigmf(tmp_path / "x", exact_samples()), antennas=5)


def test_several_files_must_hold_one_antenna_each(tmp_path):
    paths = [write_sigmf(tmp_path / name, exact_samples()) for name in "ab"]
    with pytest.raises(InputError, match="one antenna each"):
        samples_of(paths)


def test_a_given_frequency_replaces_the_first_and_keeps_the_retunes(tmp_path):
    captures = [{"core:sample_start": n, "core:frequency": f} for n, f in ((0, 70e6), (99, 71e6))]
    path = write_sigmf(tmp_path / "x", exact_samples(), captures=captures)
    frames = frames_of(path, frequency=1e9, sample_rate=100)
    assert [(f.frequency, f.time) for f in frames] == [(1e9, 0), (1.001e9, 0.99)]


def test_real_time_playback_holds_a_frame_back_until_it_is_due(tmp_path):
    path = write_sigmf(tmp_path / "x", exact_samples())
    assert next(FileSource(path, sample_rate=0.01, realtime=True).generate()) is None
    frames = [frame for frame in frames_of(path, sample_rate=3000, realtime=True) if frame]
    assert [frame.data.shape[1] for frame in frames] == [150, 150]
