"""Looping over a graph's results."""

import itertools
import subprocess
import sys
import threading

import numpy as np
import pytest

from bayesaoa import ULA, ArraySource, Flowgraph, GraphError, make_estimator
from tests.helpers.support import received
from tests.runtime.blocks import Count, Fail, Keep, Stamp, chain, eventually, stats_of


def numbers(frames):
    return [int(frame.data[0]) for frame in frames]


@pytest.mark.parametrize("runner", ["threads", "processes"])
def test_the_loop_gets_every_frame_in_order_beside_other_sinks(runner):
    sink = Keep()
    graph = chain(Count(frames=500), Stamp(), sink)
    assert numbers(graph.stream("stamp", runner)) == sink.numbers == list(range(500))


def test_estimates_come_as_estimates():
    graph, music = Flowgraph(), make_estimator("music", sources=1)
    graph.connect(ArraySource(received(ULA(4), [20], 8), ULA(4)), music)
    (found,) = graph.stream(music)
    assert found.angles_deg == pytest.approx([20], abs=0.1)


@pytest.mark.parametrize("how", ["break", "raise"])
def test_leaving_the_loop_stops_the_graph(how, caplog):
    threads, sink = set(threading.enumerate()), Keep()
    graph = chain(Count(), Stamp(), sink)
    try:
        for _ in graph.stream("stamp"):
            if how == "raise":
                raise KeyError
            break
    except KeyError:
        pass
    assert graph.wait(0)
    assert sink.calls[-1] == "stop"
    assert not caplog.records
    eventually(lambda: set(threading.enumerate()) <= threads)


def test_a_slow_loop_holds_the_source_back_and_misses_nothing_when_stopped():
    graph = chain(Count(width=2**14), Stamp())
    frames = graph.stream("stamp")
    first = next(frames)
    eventually(lambda: stats_of(graph, "loop").queue)
    assert not graph.wait(0.2)
    graph.stop()
    made = graph.blocks["count"].counters["made"]
    assert made < 2000
    assert numbers([first, *frames]) == list(range(made))


def test_the_loop_can_change_the_graph():
    graph, landed = chain(Count(), Stamp()), None
    for frame in graph.stream("stamp"):
        landed = graph.set("stamp", mark=1) if landed is None else landed
        assert frame.meta["mark"] == (frame.index >= landed)
        if frame.index > landed:
            break


def test_a_failure_is_raised_after_the_frames_before_it():
    frames = chain(Count(), Fail(at=40)).stream("fail")
    assert numbers(itertools.islice(frames, 40)) == list(range(40))
    with pytest.raises(GraphError, match="on purpose"):
        next(frames)


def test_a_source_can_be_looped_over_by_itself():
    source = ArraySource(np.ones((2, 6)), frame_size=2)
    assert [frame.offset for frame in Flowgraph().stream(source)] == [0, 2, 4]


def test_a_program_that_abandons_its_loop_still_ends():
    program = (
        "import itertools, numpy, bayesaoa\n"
        "source = bayesaoa.ArraySource(itertools.repeat(numpy.ones((2, 1))))\n"
        "frames = bayesaoa.Flowgraph().stream(source)\n"
        "next(frames)"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, timeout=60)
    assert (done.returncode, done.stderr) == (0, b"")
