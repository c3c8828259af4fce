import subprocess
import sys

import msgspec
import numpy as np
import psutil
import pytest
import sigmf

from bayesaoa import BayesAoAWarning, FileSource, Frame, InputError, SigMFSink
from tests.helpers.feed_support import started
from tests.helpers.recordings import exact_samples, frames_of, joined, samples_of, write_sigmf

pytestmark = pytest.mark.filterwarnings("error")

FIRST = Frame(
    exact_samples(2, 64),
    time=1.7e9 + 0.125,
    sample_rate=64.0,
    frequency=149_896_229.0,
    geometry=((0, 0), (0, 0.25)),
)


def record(path, frames, **parameters):
    sink = SigMFSink(path, **parameters)
    sink.start()
    for frame in frames:
        sink.work(frame)
    sink.stop()


def stream(*changes):
    """Frames that follow one another, but for the changes."""
    frames = [FIRST]
    for seed, change in enumerate(changes, 1):
        last = frames[-1]
        following = {"offset": last.offset + 64, "time": last.time_at(64), "gap": False}
        data = exact_samples(len(last.data), 64, seed)
        frames.append(last.replace(**{"data": data} | following | change))
    return frames


def described(frames):
    return [msgspec.structs.asdict(frame) | {"data": frame.data.tolist()} for frame in frames]


def test_the_sigmf_package_validates_and_reads_it(tmp_path):
    frames = stream({}, {"frequency": 1e8})
    record(tmp_path / "x.sigmf-meta", frames)
    theirs = sigmf.fromfile(tmp_path / "x.sigmf-meta")
    theirs.validate()
    np.testing.assert_array_equal(theirs.read_samples().T, joined(frames))
    first, second = theirs.get_captures()
    assert (first["core:sample_start"], second["core:sample_start"]) == (0, 128)
    assert first["core:datetime"] == "2023-11-14T22:13:20.125000Z"
    assert first["spatial:element_geometry"][1] == {"point": [0, 0.5, 0]}


def test_replay_gives_the_same_frames(tmp_path):
    frames = stream(
        {},
        {"gap": True},
        {"gap": True, "offset": 9999},
        {"gap": True, "frequency": 2e8, "geometry": ((0, 0), (0, 1 / 3))},
        {"truth": (10.5, 20)},
        {"time": 1.8e9},
        {"gap": True, "sample_rate": 128.0},
        {"gap": True, "data": exact_samples(3, 64).astype(complex) / 3, "geometry": None},
    )
    record(tmp_path / "x", frames)
    assert described(frames_of(tmp_path / "x", frame_size=64)) == described(frames)


def test_a_recording_is_replaced_only_on_request_and_its_old_parts_are_not_replayed(tmp_path):
    record(tmp_path / "x", stream({"sample_rate": 1.0}))
    with pytest.raises(InputError, match=r"exists.*--overwrite"):
        record(tmp_path / "x", [FIRST])
    record(tmp_path / "x", [], overwrite=True)
    assert samples_of(tmp_path / "x").shape == (2, 128)
    record(tmp_path / "x", [FIRST], overwrite=True)
    assert samples_of(tmp_path / "x").shape == (2, 64)


RECORDER = """
import os, resource, signal, sys, numpy as np
from bayesaoa import Frame, SigMFSink
resource.setrlimit(resource.RLIMIT_FSIZE, (int(sys.argv[1]),) * 2)
sink = SigMFSink("x")
for n in range(50):
    sink.work(Frame(np.full((2, 1), n, "c8"), offset=n, frequency=1e6 + n))
os.kill(os.getpid(), signal.SIGKILL)
"""


@pytest.mark.parametrize(("room", "error"), [(10**6, ""), (2000, "x: File too large")])
def test_it_is_valid_after_a_kill_or_a_full_disk(room, error, tmp_path):
    command = [sys.executable, "-B", "-c", RECORDER, str(room)]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == (1 if error else -9)
    assert error in result.stderr
    sigmf.fromfile(tmp_path / "x.sigmf-meta").validate()
    frames = frames_of(tmp_path / "x")
    assert len(frames) > 10 if error else len(frames) == 50
    assert [(f.data[0, 0], f.frequency) for f in frames] == [
        (n, 1e6 + n) for n in range(len(frames))
    ]


@pytest.mark.parametrize("ours", [True, False])
def test_heights_and_coupling_are_recorded(ours, tmp_path):
    geometry = ((0, 0, 0), (0, 0.5, 0), (0.5, 0, 0), (0, 0, 0.25))
    coupling = (np.eye(4) + 0.1j * np.tri(4)).tobytes()
    sink = SigMFSink(tmp_path / "x")
    sink.work(Frame(exact_samples(), geometry=geometry, coupling=coupling, frequency=1e9))
    sink.stop()
    if not ours:  # What is left is the spatial extension, which other tools read.
        meta = tmp_path / "x.sigmf-meta"
        meta.write_text(meta.read_text().replace("bayesaoa:geometry", "other:geometry"))
    (frame,) = frames_of(tmp_path / "x")
    np.testing.assert_allclose(frame.geometry, geometry)
    assert frame.coupling == coupling


def test_real_samples_are_recorded_as_real(tmp_path):
    sink = SigMFSink(tmp_path / "x")
    sink.work(Frame(signals := exact_samples().real))
    sink.stop()
    (frame,) = frames_of(tmp_path / "x", real=True)
    np.testing.assert_array_equal(frame.data, signals, strict=True)


def test_appending_mends_the_last_sample_and_replays_both_runs(tmp_path):
    first, second = stream({})
    record(tmp_path / "x", [first], append=True)
    with open(tmp_path / "x.sigmf-data", "ab") as data:
        data.write(b"cut")
    record(tmp_path / "x", [second], append=True)
    replayed = frames_of(tmp_path / "x", frame_size=64)
    assert described(replayed) == described([first, second.replace(gap=True)])


def test_appending_to_another_programs_recording_is_refused(tmp_path):
    write_sigmf(tmp_path / "x", exact_samples())
    with pytest.raises(InputError, match="not a recording that bayesaoa made"):
        SigMFSink(tmp_path / "x", append=True).start()


@pytest.mark.parametrize("rotate", ["2s", "2100B"])
def test_rotated_parts_replay_as_one_stream_and_old_ones_can_go(tmp_path, rotate):
    frames = stream(*[{}] * 23)
    record(tmp_path / "x", frames, rotate=rotate)
    assert {path.stat().st_size for path in tmp_path.glob("*-data")} == {2048}
    assert described(frames_of(tmp_path / "x", frame_size=64)) == described(frames)
    for path in tmp_path.glob("x-part2.*"):
        path.unlink()
    np.testing.assert_array_equal(samples_of(tmp_path / "x"), joined(frames[:2] + frames[4:]))
    for path in tmp_path.glob("x.*"):
        path.unlink()
    record(tmp_path / "x", frames[:1], append=True)
    for rest in (tmp_path, sorted(map(str, tmp_path.iterdir()))):
        np.testing.assert_array_equal(samples_of(rest), joined(frames[4:] + frames[:1]))


@pytest.mark.parametrize("count", [2, 3])
@pytest.mark.parametrize("name", ["x", ""], ids=["by name", "by folder"])
@pytest.mark.parametrize("damage", ["empty metadata", "no samples"])
def test_a_damaged_part_costs_only_itself(tmp_path, count, name, damage):
    frames = stream(*[{}] * (count - 1))
    record(tmp_path / "x", frames, rotate="1B")
    if damage == "no samples":
        (tmp_path / "x-part2.sigmf-data").unlink()
    else:
        (tmp_path / "x-part2.sigmf-meta").write_bytes(b"")
    with pytest.warns(BayesAoAWarning, match="x-part2.sigmf-meta is left out"):
        samples = samples_of(tmp_path / name)
    np.testing.assert_array_equal(samples, joined(frames[:1] + frames[2:]))


def test_replay_holds_few_parts_open(tmp_path):
    record(tmp_path / "x", stream(*[{}] * 40), rotate="1s")
    counts = [len(psutil.Process().open_files()) for _ in FileSource(tmp_path / "x").generate()]
    assert len(counts) == 41
    assert max(counts) - min(counts) <= 2


def test_reopening_starts_a_recording_in_the_place_of_one_that_was_moved(tmp_path):
    first, second = stream({})
    with started(SigMFSink(tmp_path / "x")) as sink:
        sink.work(first)
        for suffix in (".sigmf-meta", ".sigmf-data"):
            (tmp_path / f"x{suffix}").rename(tmp_path / f"old{suffix}")
        sink.reopen()
        sink.work(second)
    np.testing.assert_array_equal(samples_of(tmp_path / "old"), first.data)
    np.testing.assert_array_equal(samples_of(tmp_path / "x"), second.data)
