import json
import shutil
import zipfile

import numpy as np
import pytest
import sigmf

from bayesaoa import BayesAoAWarning, InputError
from tests.helpers.recordings import (
    exact_samples,
    frames_of,
    joined,
    samples_of,
    write_archive,
    write_collection,
    write_sigmf,
)
from tests.helpers.support import shared_data

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*holds real samples")

SAMPLES = exact_samples()
ONE_METRE = 299_792_458  # The frequency of that wavelength.
WIDE = [f"{n}_{end}" for n in ("f32", "f64", "i32", "i16", "u32", "u16") for end in ("le", "be")]


def capture(start, **fields):
    named = {name.replace("_", ":", 1): value for name, value in fields.items()}
    return {"core:sample_start": start} | named


def points(*ys):
    return [{"point": [0, y, 0]} for y in ys]


@pytest.mark.parametrize("name", ["sigmf_logo", "V16-beacon-NB-IoT-uplink"])
def test_other_tools_files_read_as_the_sigmf_package_reads_them(name):
    path = shared_data(f"sigmf/{name}.sigmf-meta")
    theirs, frames = sigmf.fromfile(path), frames_of(path)
    np.testing.assert_array_equal(joined(frames).T.squeeze(), theirs.read_samples())
    first = theirs.get_captures()[0]
    assert frames[0].sample_rate == theirs.sample_rate
    assert frames[0].frequency == first.get("core:frequency")
    assert frames[0].time == sigmf.utils.parse_iso8601_datetime(first["core:datetime"]).timestamp()


@pytest.mark.parametrize("datatype", [kind + n for kind in "cr" for n in (*WIDE, "i8", "u8")])
def test_every_datatype_reads_as_the_sigmf_package_reads_it(datatype, tmp_path):
    path = write_sigmf(tmp_path / "x", SAMPLES, datatype)
    np.testing.assert_array_equal(samples_of(path), sigmf.fromfile(path).read_samples().T)
    np.testing.assert_array_equal(samples_of(path).real, SAMPLES.real)


def test_frames_split_at_retunes_and_gaps_and_geometry_follows(tmp_path):
    captures = [
        capture(
            1000,
            core_frequency=ONE_METRE,
            core_datetime="2001-09-09T01:46:40Z",
            spatial_element_geometry=points(0, 0.25, 0.5, 0.75),
            spatial_emitter_bearing={"azimuth": 330},
        ),
        capture(1050),
        capture(1100, core_frequency=2 * ONE_METRE),
        capture(1200, core_global_index=1500),
        capture(1250, core_datetime="2001-09-09T01:47:40Z"),
    ]
    about = {"core:sample_rate": 100, "core:offset": 1000}
    frames = frames_of(write_sigmf(tmp_path / "x", SAMPLES, captures=captures, about=about))
    np.testing.assert_array_equal(joined(frames), SAMPLES)
    assert [(f.offset, f.gap, f.time - 1e9, f.geometry[1][1]) for f in frames] == [
        (1000, False, 0, 0.25),
        (1050, False, 0.5, 0.25),
        (1100, True, 1, 0.5),
        (1500, True, 5, 0.5),
        (1550, True, 60, 0.5),
    ]
    assert frames[0].truth == (30,)


@pytest.mark.parametrize("captures", [[], [capture(100)], [capture(100), capture(0)]])
def test_samples_before_the_first_capture_are_read_too(captures, tmp_path):
    path = write_sigmf(tmp_path / "x", SAMPLES, captures=captures)
    np.testing.assert_array_equal(samples_of(path), SAMPLES)


@pytest.mark.parametrize("given", ["x.sigmf-meta", "x.dat"])
def test_header_and_trailing_bytes_are_skipped(given, tmp_path):
    captures = [capture(0, core_header_bytes=3), capture(100, core_header_bytes=5)]
    about = {"core:dataset": "x.dat", "core:trailing_bytes": 77}
    write_sigmf(tmp_path / "x", SAMPLES, captures=captures, about=about)
    stored = (tmp_path / "x.sigmf-data").read_bytes()
    (tmp_path / "x.sigmf-data").unlink()
    (tmp_path / "x.dat").write_bytes(b"abc" + stored[:3200] + b"defgh" + stored[3200:] + b"z" * 77)
    np.testing.assert_array_equal(samples_of(tmp_path / given), SAMPLES)


def test_calibration_captures_are_played_only_on_request(tmp_path):
    captures = [capture(0), capture(100, spatial_calibration={"caltype": "xcorr"}), capture(200)]
    path = write_sigmf(tmp_path / "x", SAMPLES, captures=captures)
    assert [(f.offset, f.gap) for f in frames_of(path)] == [(0, False), (200, True)]
    np.testing.assert_array_equal(samples_of(path, calibration=True), SAMPLES[:, 100:200])


def test_a_collection_is_ordered_by_channel_and_has_its_phases_aligned(tmp_path):
    streams = [[f"ch{n}", "0" * 128] for n in (2, 0, 3, 1)]
    fields = {"core:streams": streams, "spatial:element_geometry": points(0, 1, 2, 3)}
    path = write_collection(tmp_path, SAMPLES, fields)
    for n, row in enumerate(SAMPLES):
        own = {"spatial_element_geometry": points(2.5)} if n == 2 else {}
        captures = [capture(0, core_frequency=ONE_METRE, spatial_phase_offset=90 * n, **own)]
        about = {"spatial:num_elements": 4, "spatial:channel_index": n}
        write_sigmf(tmp_path / f"ch{n}", row[None] * 1j**n, captures=captures, about=about)
    (frame,) = frames_of(path)
    np.testing.assert_allclose(frame.data, SAMPLES, atol=1e-6)
    assert frame.geometry == ((0, 0), (0, 1), (0, 2.5), (0, 3))


def test_a_collection_stays_aligned_when_one_channel_lost_samples(tmp_path):
    path, lost = write_collection(tmp_path, SAMPLES), np.s_[100:130]
    captures = [capture(0), capture(100, core_global_index=130)]
    write_sigmf(tmp_path / "ch2", np.delete(SAMPLES[2:3], lost, axis=1), captures=captures)
    frames = frames_of(path)
    np.testing.assert_array_equal(joined(frames), np.delete(SAMPLES, lost, axis=1))
    assert [frame.gap for frame in frames] == [False, True]


def test_one_channel_may_have_far_more_captures_than_the_others(tmp_path):
    samples = exact_samples(2, 1500)
    path = write_collection(tmp_path, samples)
    write_sigmf(tmp_path / "ch1", samples[1:], captures=[capture(n) for n in range(1500)])
    np.testing.assert_array_equal(samples_of(path), samples)


def test_channels_at_different_rates_are_not_one_array(tmp_path):
    path = write_collection(tmp_path, SAMPLES, about={"core:sample_rate": 1e6})
    write_sigmf(tmp_path / "ch1", SAMPLES[1:2], about={"core:sample_rate": 2e6})
    with pytest.raises(InputError, match="differ in sample rate"):
        samples_of(path)


def test_archives_are_read_plain_or_compressed(tmp_path):
    recording = sigmf.fromfile(write_sigmf(tmp_path / "x", SAMPLES))
    recording.archive(tmp_path / "theirs.sigmf")
    with zipfile.ZipFile(tmp_path / "x.sigmf.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for path in tmp_path.glob("x.sigmf-*"):
            archive.write(path, f"x/{path.name}")
    write_archive(tmp_path, "x.sigmf.gz", "w:gz")
    for name in ("theirs.sigmf", "x.sigmf.zip", "x.sigmf.gz"):
        np.testing.assert_array_equal(samples_of(tmp_path / name), SAMPLES)


def test_an_archive_of_several_recordings_needs_a_choice(tmp_path):
    write_sigmf(tmp_path / "monday", -SAMPLES)
    write_sigmf(tmp_path / "tuesday", SAMPLES)
    with pytest.raises(InputError, match=r"monday, tuesday.*--variable"):
        samples_of(path := write_archive(tmp_path))
    np.testing.assert_array_equal(samples_of(path, variable="tuesday"), SAMPLES)


def test_an_archive_cut_short_gives_its_whole_samples(tmp_path):
    write_sigmf(tmp_path / "x", SAMPLES)
    stored = (path := write_archive(tmp_path)).read_bytes()
    path.write_bytes(stored[: stored.index(SAMPLES[:, 200].tobytes())])
    with pytest.warns(BayesAoAWarning, match="cut short"):
        np.testing.assert_array_equal(samples_of(path), SAMPLES[:, :200])


def test_the_hash_shows_a_cut_between_two_samples(tmp_path):
    path = write_sigmf(tmp_path / "x", SAMPLES, about={"core:sha512": "0" * 128})
    with pytest.warns(BayesAoAWarning, match="cut short or changed"):
        np.testing.assert_array_equal(samples_of(path), SAMPLES)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_metadata_reads_in_any_encoding_and_case(encoding, tmp_path):
    path = write_sigmf(tmp_path / "x", SAMPLES, about={"core:author": "Zoë"})
    text = json.dumps(json.loads(path.read_text()), ensure_ascii=False)
    path.rename(tmp_path / "X.SIGMF-META").write_text(text, encoding)
    np.testing.assert_array_equal(samples_of(tmp_path / "x.sigmf-data"), SAMPLES)


@pytest.mark.parametrize(
    ("about", "message"),
    [
        ({"core:version": "2.0.0"}, "SigMF 2.0.0, newer"),
        ({"core:extensions": [{"name": "bayesaoa", "version": "2.0.0"}]}, "extension 2.0.0, newer"),
        ({"core:num_channels": 2**40}, "1 to 256"),
        ({"core:num_channels": 0}, "1 to 256"),
        ({"core:datatype": "cf16_le"}, "no datatype"),
        ({"core:sample_rate": "fast"}, "core:sample_rate"),
        ({"core:dataset": "elsewhere.dat"}, "elsewhere.dat is missing"),
    ],
)
def test_unusable_metadata_names_the_field(about, message, tmp_path):
    with pytest.raises(InputError, match=message):
        samples_of(write_sigmf(tmp_path / "x", SAMPLES, about=about))


def test_the_named_file_is_read_and_not_a_pair_of_its_stem(tmp_path):
    write_sigmf(tmp_path / "walk", -SAMPLES)
    SAMPLES.T.tofile(tmp_path / "walk.cf32")
    np.testing.assert_array_equal(samples_of(tmp_path / "walk.cf32", antennas=4), SAMPLES)
    write_sigmf(tmp_path / "walk", -SAMPLES, about={"core:dataset": "walk.cf32"})
    with pytest.raises(InputError, match=r"describes walk\.cf32, not this file"):
        samples_of(tmp_path / "walk.sigmf-data")


@pytest.mark.parametrize("wildcard", ["ch*", "*"])
def test_a_wildcard_gives_each_recording_once(wildcard, tmp_path):
    write_collection(tmp_path, SAMPLES)
    np.testing.assert_array_equal(samples_of(sorted(tmp_path.glob(wildcard))), SAMPLES)


def test_each_recording_in_a_folder_or_archive_takes_the_dataset_beside_it(tmp_path):
    samples = exact_samples(12)
    for n, row in enumerate(samples):
        (folder := tmp_path / "all" / str(n)).mkdir(parents=True)
        write_sigmf(folder / "rx", row[None], about={"core:dataset": "iq.bin"})
        (folder / "rx.sigmf-data").rename(folder / "iq.bin")
    archives = [
        shutil.make_archive(tmp_path / "x", kind, tmp_path, "all") for kind in ("tar", "zip")
    ]
    for path in (tmp_path / "all", *archives):
        with pytest.warns(BayesAoAWarning, match="taken to be 0/rx, 1/rx, 2/rx"):
            np.testing.assert_array_equal(samples_of(path), samples)


def test_a_stream_that_could_be_either_of_two_files_is_refused(tmp_path):
    path = write_collection(tmp_path, SAMPLES, {"core:streams": [{"name": "rx"}]})
    for name in "ab":
        (tmp_path / name).mkdir()
        write_sigmf(tmp_path / name / "rx", SAMPLES)
    with pytest.raises(InputError, match=r"any of a/rx\.sigmf-meta, b/rx"):
        samples_of(path)


def timed_channels(folder, nanoseconds, rate=1e8):
    about = {"core:sample_rate": rate} if rate else {}
    return [
        write_sigmf(
            folder / f"ch{n}",
            SAMPLES[n : n + 1, late // 10 % 300 :],
            captures=[capture(0, core_datetime=f"2024-05-01T12:00:00.{late:09}Z")],
            about=about,
        )
        for n, late in enumerate(nanoseconds)
    ]


def test_start_times_align_channels_to_the_sample_even_at_100_megahertz(tmp_path, caplog):
    samples = samples_of(timed_channels(tmp_path, (10, 0, 1030, 70)))
    np.testing.assert_array_equal(samples, SAMPLES[:, 103:])
    assert "start at samples 1, 0, 103, 7" in caplog.text


@pytest.mark.parametrize(("rate", "message"), [(1e8, "do not overlap"), (None, "--sample-rate")])
def test_channels_that_cannot_be_aligned_are_refused(rate, message, tmp_path):
    with pytest.raises(InputError, match=message):
        samples_of(timed_channels(tmp_path, (0, 9000), rate))


def test_a_jump_in_one_channels_clock_is_samples_lost(tmp_path):
    start = capture(0, core_datetime="2024-05-01T12:00:00Z")
    about, lost = {"core:sample_rate": 100}, np.s_[100:130]
    path = write_collection(tmp_path, SAMPLES, captures=[start], about=about)
    captures = [start, capture(100, core_datetime="2024-05-01T12:00:01.3Z")]
    write_sigmf(tmp_path / "ch2", np.delete(SAMPLES[2:3], lost, 1), captures=captures, about=about)
    frames = frames_of(path)
    np.testing.assert_array_equal(joined(frames), np.delete(SAMPLES, lost, axis=1))
    assert [frame.gap for frame in frames] == [False, True]


def test_the_spatial_extension_gives_heights(tmp_path):
    xyz = [(0, 0, 0), (0.5, 0, 0), (0, 0.5, 0), (0, 0, 0.25)]
    places = [{"point": point} for point in xyz]
    captures = [capture(0, core_frequency=ONE_METRE, spatial_element_geometry=places)]
    (frame,) = frames_of(write_sigmf(tmp_path / "x", SAMPLES, captures=captures))
    assert list(frame.geometry) == xyz
