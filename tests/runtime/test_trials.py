"""A live change that would end the graph further down is refused, and the stream goes on."""

import numpy as np
import pytest

from bayesaoa import (
    AttachArray,
    Block,
    Calibrator,
    Frame,
    InputError,
    SignalFinder,
    SnapshotBuffer,
    Squelch,
    Tuner,
    ULASource,
    Wideband,
    make_estimator,
    param,
)
from bayesaoa.sources.live import LiveSource
from tests.runtime.blocks import PATIENCE, Count, Keep, Stamp, chain

RUNNERS = ["threads", "processes"]


class Feed(LiveSource):
    """Like Heimdall's: `antennas` states what the other end sends."""

    antennas: int | None = param("The count to insist on.", default=None)
    origin = "the feed"

    def receive(self):
        for frame in ULASource(antennas=4, angles_deg=[0, 40], frame_size=8).generate():
            if self.antennas not in (None, 4):
                raise InputError("wrong count")
            yield self.frame(frame.data, 1e8, 1e6)


class Radio(LiveSource):
    """Hears nothing, so only made-up samples can show what a change would do."""

    frequency: float = param("The centre.", default=1e8)
    origin = "the radio"

    def receive(self):
        while True:
            yield self.frame(np.zeros((5, 4096), np.complex64), self.frequency, 1e6)


def calibration(path, antennas):
    channels = ", ".join(['{"gain_db": 0, "phase_deg": 0, "delay_samples": 0}'] * antennas)
    path.write_text(f'{{"format": "bayesaoa-calibration", "version": 1, "channels": [{channels}]}}')
    return path


def assert_unbroken(graph, sink, step):
    sink.wait_for(len(sink.frames) + 5)
    graph.stop(PATIENCE)
    assert [frame.offset for frame in sink.frames] == [step * n for n in range(len(sink.frames))]
    assert not any(frame.gap for frame in sink.frames)


@pytest.mark.parametrize("runner", RUNNERS)
def test_changes_that_would_end_the_graph_are_refused(runner, tmp_path):
    sink, file = Keep(), calibration(tmp_path / "four.json", 4)
    music = make_estimator("music", sources=2)
    graph = chain(Feed(), AttachArray(), Calibrator(file), SnapshotBuffer(32), music, sink)
    graph.start(runner)
    sink.wait_for(1)
    before = {name: graph.get(name) for name in graph.blocks}
    for block, values, reason in [
        ("calibrator", {"path": calibration(tmp_path / "five.json", 5)}, "made for 5 antennas"),
        ("attach-array", {"channels": [0, 1, 2, 9]}, "channels 0 to 3"),
        ("attach-array", {"channels": [1, 0, 2, 3]}, "calibrator would fail"),
        ("feed", {"antennas": 5}, "sending 4 channels"),
        ("music", {"sources": 4}, "at most 3 sources"),
    ]:
        with pytest.raises(InputError, match=reason):
            graph.set(block, **values)
    assert {name: graph.get(name) for name in graph.blocks} == before
    graph.set("feed", antennas=4)
    with pytest.raises(InputError, match="made for 6 antennas"):
        graph.set("calibrator", path=calibration(file, 6))  # The same file, written again.
    assert_unbroken(graph, sink, step=32)


@pytest.mark.parametrize("runner", RUNNERS)
def test_too_few_antennas_are_refused_through_buffers_silence_and_a_users_block(runner):
    class Pass(Block):
        def work(self, frame):
            return [frame]

    sink, source = Keep(), ULASource(angles_deg=[0], frame_size=4, name="source")
    estimator = make_estimator("music", sources=3)
    graph = chain(source, Pass(), SnapshotBuffer(64), Squelch(100), estimator, sink)
    graph.replicate(estimator, 2)
    graph.start(runner)
    with pytest.raises(InputError, match="music would fail: 3 antennas"):
        graph.set("source", antennas=3)
    with pytest.raises(InputError, match="music would fail: 2 antennas"):
        graph.swap("source", ULASource(antennas=2))
    graph.set("source", antennas=4)  # Which cuts one window short.
    with pytest.raises(InputError, match="4 antennas"):  # Though its latest frame may have 8.
        graph.set("music", sources=5)
    sink.wait_for(len(sink.frames) + 5)
    graph.stop(PATIENCE)
    windowed = 64 * len(sink.frames) + graph.blocks["snapshot-buffer"].counters["discarded_samples"]
    assert windowed == 4 * graph.stats()[0].frames


@pytest.mark.parametrize("radius", [0.5, "1.5m"])
@pytest.mark.parametrize(
    "windows",
    [lambda: SnapshotBuffer(64), SignalFinder, lambda: Wideband(-1e5, 1e5)],
    ids=["narrow", "scan", "wide"],
)
def test_a_retune_that_makes_the_array_too_large_for_elevations_is_refused(radius, windows):
    sink, array = Keep(), AttachArray("uca", radius=radius)
    graph = chain(Radio(), array, windows(), make_estimator("bayesaoa-es", elevation=True), Keep())
    graph.connect(array, sink)
    graph.start()
    sink.wait_for(1)
    with pytest.raises(InputError, match="beams to search"):
        graph.set("radio", frequency=2e10)
    graph.stop(PATIENCE)


def test_an_array_given_a_new_size_takes_it_at_the_present_frequency():
    sink, estimator = Keep(), make_estimator("music", name="music")
    graph = chain(Radio(), AttachArray("uca", radius=0.5), SnapshotBuffer(64), estimator, sink)
    graph.start()
    sink.wait_for(1)
    graph.set("radio", frequency=2e10)
    with pytest.raises(InputError, match="beams to search"):
        graph.set("music", elevation=True)
    graph.set("attach-array", radius=4)  # Grown 200 times, it would be past the limit.
    graph.stop(PATIENCE)


def test_a_scan_is_tried_at_the_top_of_its_band():
    band = Frame(np.zeros((2, 1)), sample_rate=1e6, frequency=2e6, geometry=((0, 0), (0, 1)))
    assert SignalFinder().rehearse(band).geometry == ((0, 0), (0, 1.25))
    assert SignalFinder(tune=[(1.5e6, 1e3)]).rehearse(band).geometry == ((0, 0), (0, 0.75))


def test_a_retune_that_leaves_a_wide_band_behind_is_refused_even_in_silence():
    sink = Keep()
    graph = chain(Radio(), AttachArray(), Wideband(99.9e6, 100.1e6, snapshots=4096), sink)
    graph.start()
    sink.wait_for(1)
    with pytest.raises(InputError, match="outside what these samples hold"):
        graph.set("radio", frequency=2e8)
    graph.stop(PATIENCE)


def test_a_rate_too_low_for_the_tuner_below_is_refused():
    sink, source = Keep(), ULASource(angles_deg=[0], frame_size=512, sample_rate=1e6)
    graph = chain(source, Tuner(offset=2e5, bandwidth=1e5), sink)
    graph.start()
    with pytest.raises(InputError, match="tuner would fail"):
        graph.set(source, sample_rate="100kHz")
    graph.stop(PATIENCE)


def test_a_users_block_works_only_on_real_frames_and_is_not_guessed_at():
    class Widen(Block):
        seen = []

        def work(self, frame):
            self.seen.append(frame.index)
            yield Frame(np.zeros(8))

    class Narrow(Stamp):
        pure = True

        def work(self, frame):
            yield frame.replace(data=frame.data[: 2 - self.mark])

    class NeedsTwo(Keep):
        def check_frame(self, frame):
            if len(frame.data) < 2:
                raise InputError("too narrow")

    sink = NeedsTwo()
    graph = chain(Count(width=2), Narrow(), Widen(), sink)
    graph.start()
    sink.wait_for(1)
    graph.set("narrow", mark=1)
    graph.stop(PATIENCE)
    assert Widen.seen == list(range(len(sink.frames)))
