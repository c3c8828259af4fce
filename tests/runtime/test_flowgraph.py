"""Running a graph: order, fan-out, schedules, feedback, replicas and endings."""

import logging
import os
import subprocess
import sys
import threading
import warnings

import numpy as np
import pytest

from bayesaoa import BayesAoAWarning, Block, Frame, GraphError, InputError, Source
from bayesaoa.runtime.block import Done
from bayesaoa.runtime.stats import bottleneck
from bayesaoa.runtime.transport.edges import WINDOW_FRAMES
from tests.runtime.blocks import (
    PATIENCE,
    Count,
    Echo,
    Keep,
    Obey,
    Replay,
    Stamp,
    chain,
    eventually,
    stats_of,
)


def test_fan_out_schedule_and_feedback_land_on_their_frames(runner):
    source, obey, echo, stamp = Count(frames=1000), Obey(), Echo(), Stamp()
    direct, controlled = Keep(), Keep()
    graph = chain(source, obey, echo, stamp, controlled)
    graph.connect(source, direct)
    graph.feedback(echo, obey, delay=5)
    graph.schedule(stamp, frame=700, mark=2)
    graph.schedule(stamp, frame=0, mark=1)
    graph.schedule(source, frame=300, width=3)
    graph.run(runner)

    for sink in (direct, controlled):
        assert sink.numbers == [frame.index for frame in sink.frames] == list(range(1000))
        assert [frame.data.size for frame in sink.frames] == [1] * 300 + [3] * 700
        assert sink.calls == ["finish", "stop"]
    assert controlled.noted("heard") == [max(n - 5, -1) for n in range(1000)]
    assert controlled.noted("mark") == [1] * 700 + [2] * 300
    assert (set(controlled.noted("pid")) == {os.getpid()}) == (runner == "threads")
    assert (stamp.mark, stamp.counters, source.width) == (2, {"seen": 1000}, 3)


def test_feedback_cannot_deadlock_a_target_that_holds_frames_back():
    class EveryTenth(Obey):
        def work(self, frame):
            return super().work(frame) if frame.index % 10 == 9 else None

    target, echo, sink = EveryTenth(), Echo(), Keep()
    graph = chain(Count(frames=50), target, echo, sink)
    graph.feedback(echo, target, delay=1)
    graph.run()
    assert sink.noted("heard") == [-1, 0, 1, 2, 3]


def test_a_block_may_give_many_frames_or_keep_some_for_the_end():
    class Burst(Block):
        def work(self, frame):
            return (frame for _ in range(3 * WINDOW_FRAMES))

        def finish(self):
            return Frame(np.array([9]))

    sink = Keep()
    chain(Count(frames=2), Burst(), sink).run()
    assert sink.numbers == [0] * 3 * WINDOW_FRAMES + [1] * 3 * WINDOW_FRAMES + [9]


def test_large_frames_arrive_whole_in_any_memory_order(runner):
    big = np.arange(2**21, dtype=np.complex64).reshape(4, -1)
    arrays = [big, big[:, :3], big.T, big[:, ::2], big[:0], big]
    sink = Keep()
    chain(Replay([Frame(array) for array in arrays]), Stamp(), sink).run(runner)
    for frame, array in zip(sink.frames, arrays, strict=True):
        np.testing.assert_array_equal(frame.data, array)
        assert not frame.data.flags.writeable


def test_a_frame_is_not_held_back_for_the_next():
    sink = Keep()

    class Lockstep(Source):
        def generate(self):
            for n in range(20):
                yield Frame(np.array([n]))
                sink.wait_for(n + 1)

    chain(Lockstep(), Stamp(), sink).run()
    assert sink.numbers == list(range(20))


def test_replicas_are_merged_in_order(runner):
    stamp, sink = Stamp(), Keep()
    graph = chain(Count(frames=500), stamp, sink)
    graph.replicate(stamp, 3)
    graph.schedule(stamp, frame=100, mark=1)
    graph.run(runner)
    assert sink.numbers == list(range(500))
    assert sink.noted("mark") == [0] * 100 + [1] * 400
    assert len(set(sink.noted("pid"))) == (1 if runner == "threads" else 3)
    assert stamp.counters["seen"] == 500


def test_replicas_work_at_once_feed_replicas_and_take_feedback():
    together = threading.Barrier(3)

    class Meet(Obey):
        def work(self, frame):
            if frame.index < 3:
                together.wait(PATIENCE)
            return super().work(frame)

    stamp, meet, echo, sink = Stamp(), Meet(), Echo(), Keep()
    graph = chain(Count(frames=1000), stamp, meet, echo, sink)
    graph.replicate(stamp, 2)
    graph.replicate(meet, 3)
    graph.feedback(echo, meet, delay=4)
    graph.run()
    assert sink.numbers == list(range(1000))
    assert sink.noted("heard") == [max(n - 4, -1) for n in range(1000)]


def test_replicas_end_though_no_feedback_follows_the_last_frame():
    sink = Keep()
    graph = chain(Count(frames=5), Obey(), Echo(), sink)
    graph.replicate("obey", 3)
    graph.feedback("echo", "obey", delay=1)
    graph.start()
    assert graph.wait(PATIENCE)
    assert sink.noted("heard") == [-1, 0, 1, 2, 3]


@pytest.mark.parametrize("copies", [0, 2])
def test_a_replica_must_give_one_frame_for_one(copies):
    class Uneven(Block):
        def work(self, frame):
            return [frame] * copies

    graph = chain(Count(frames=9), Uneven(), Keep())
    graph.replicate("uneven", 2)
    with pytest.raises(GraphError, match=r"uneven: .* exactly one frame"):
        graph.run()


def test_done_ends_an_endless_graph_cleanly(runner):
    class Head(Block):
        def work(self, frame):
            yield frame
            if frame.index == 6:
                raise Done

    sink = Keep()
    chain(Count(), Head(), sink).run(runner)
    assert sink.numbers == list(range(7))
    assert sink.calls == ["finish", "stop"]


def test_a_block_that_has_finished_refuses_changes_while_the_rest_run_on():
    class Last(Count):
        def stop(self):
            stopped.set()

    stopped, sink = threading.Event(), Keep()
    sink.gate.clear()
    graph = chain(Last(frames=3), sink)
    graph.start()
    assert stopped.wait(PATIENCE)
    with pytest.raises(GraphError, match=r"^last has finished$"):
        graph.set("last", width=2)
    sink.gate.set()
    graph.wait()
    assert sink.numbers == [0, 1, 2]


def test_stop_delivers_every_frame_that_was_made(runner):
    source, sink = Count(), Keep()
    graph = chain(source, Stamp(), sink)
    graph.start(runner)
    sink.wait_for(10)
    assert not graph.wait(timeout=0)
    graph.stop(PATIENCE)
    assert sink.numbers == list(range(source.counters["made"]))
    with pytest.raises(GraphError, match="runs once"):
        graph.run()


@pytest.mark.parametrize(("width", "held"), [(1, WINDOW_FRAMES), (2**20, 2)])
def test_a_stalled_sink_holds_the_source_back_and_is_named(runner, width, held):
    sink = Keep()
    sink.gate.clear()
    graph = chain(Count(frames=held + 20, width=width), sink)
    graph.start(runner)
    eventually(lambda: stats_of(graph, "keep").queue >= held)
    eventually(lambda: (slowest := bottleneck(graph.stats())) and slowest.name == "keep")
    assert stats_of(graph, "count").frames <= held + 1
    sink.gate.set()
    graph.wait()
    assert sink.numbers == list(range(held + 20))


def test_a_lossy_source_counts_what_it_drops_and_marks_the_gaps(runner):
    source, sink = Count(lossy=True), Keep()
    sink.gate.clear()
    graph = chain(source, sink)
    graph.start(runner)
    eventually(lambda: stats_of(graph, "count").drops)
    sink.gate.set()
    sink.wait_for(3 * WINDOW_FRAMES)
    graph.stop(PATIENCE)
    assert len(sink.frames) + source.counters["dropped"] == source.counters["made"]
    jumps = np.diff(sink.numbers, prepend=-1) > 1
    assert jumps.any()
    assert [frame.gap for frame in sink.frames] == jumps.tolist()


def test_warnings_and_log_records_reach_the_caller(runner, caplog):
    class Chatty(Block):
        def work(self, frame):
            warnings.warn("mind the gap", BayesAoAWarning, stacklevel=1)
            logging.getLogger("bayesaoa.feed").warning("lost %d frames", 3)

    with pytest.warns(BayesAoAWarning, match="mind the gap"):
        chain(Count(frames=1), Chatty(), Keep()).run(runner)
    assert ("bayesaoa.feed", logging.WARNING, "lost 3 frames") in caplog.record_tuples


def test_a_script_needs_no_main_guard_and_may_define_blocks(tmp_path):
    script = tmp_path / "script.py"
    script.write_text("""
import numpy as np
from bayesaoa import CollectSink, Flowgraph, Frame, Source, param

class Three(Source):
    first: int = param("Where to start.", default=0)
    def generate(self):
        return (Frame(np.array(self.first + n)) for n in range(3))

source, sink, graph = Three(first=1), CollectSink(), Flowgraph()
graph.connect(source, sink)
graph.schedule(source, frame=2, first=10)
graph.run(runner="processes")
print(*(frame.data for frame in sink.results))
""")
    result = subprocess.run([sys.executable, script], capture_output=True, text=True)
    assert (result.stdout, result.stderr) == ("1 2 12\n", "")


def test_a_block_that_cannot_move_is_refused_by_name():
    stamp = Stamp()
    stamp.lock = threading.Lock()
    with pytest.raises(GraphError, match="stamp cannot move to another process"):
        chain(Count(frames=1), stamp, Keep()).run("processes")


@pytest.mark.parametrize("change", [{"frame": -1}, {"frame": 1.5}, {"mark": -1}, {"marc": 1}])
def test_a_bad_schedule_is_refused_at_once(change):
    graph = chain(Count(), Stamp(), Keep())
    with pytest.raises(InputError):
        graph.schedule("stamp", **{"frame": 3} | change)
