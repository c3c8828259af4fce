"""Setting parameters and swapping blocks while frames flow."""

import time
from bisect import bisect_right

import numpy as np
import pytest

from bayesaoa import Block, Frame, GraphError, InputError, param
from bayesaoa.runtime.execution import agreement
from tests.runtime.blocks import (
    PATIENCE,
    Count,
    Echo,
    Keep,
    Obey,
    Stamp,
    chain,
    eventually,
    stats_of,
)


class Range(Block):
    low: int = param("The bottom.", default=0)
    high: int = param("The top.", default=10)

    def check(self):
        if self.low > self.high:
            raise InputError("low is above high")

    def changed(self, names):
        if self.high == 13:
            raise InputError("the device refuses 13")

    def work(self, frame):
        return [frame]


class InBursts(Count):
    """Keeps frames in flight, without spending a whole core on it."""

    def generate(self):
        for frame in super().generate():
            yield frame
            if self.next % 32 == 0:
                time.sleep(0.004)


class WontStart(Stamp):
    def start(self):
        raise InputError("no such device")


class WontTakeOver(Stamp):
    def take_over(self, previous):
        raise InputError("cannot carry on")


class NeedsEstimates(Stamp):
    takes = "estimates"


def finish(graph, sink, past):
    sink.wait_for(past + 20)
    graph.stop(PATIENCE)
    assert sink.numbers == list(range(len(sink.frames)))


@pytest.mark.parametrize("replicas", [1, 2])
def test_a_counter_survives_100_live_updates_and_10_swaps(runner, replicas):
    sink = Keep()
    graph = chain(InBursts(), Stamp(), sink)
    graph.replicate("stamp", replicas)
    graph.start(runner)
    landed = []
    for mark in range(1, 111):
        sink.wait_for(len(sink.frames) + 1)
        if mark % 11:
            landed.append(graph.set("stamp", mark=mark))
        else:
            landed.append(graph.swap("stamp", Stamp(mark=mark)))
    finish(graph, sink, past=landed[-1])

    assert sink.noted("mark") == [bisect_right(landed, n) for n in sink.numbers]
    assert graph.blocks["stamp"].mark == 110
    assert graph.blocks["stamp"].counters["seen"] == len(sink.frames)


def test_a_refused_change_changes_nothing(runner):
    sink = Keep()
    graph = chain(Count(), Range(), sink)
    graph.schedule("range", frame=10**9, low=8)
    graph.start(runner)
    refusals = {
        "cannot be 'x'": {"low": 1, "high": "x"},
        "no parameter 'hgih'": {"hgih": 3},
        "low is above high": {"high": 5},  # It would be, when the schedule came due.
        "refuses 13": {"low": 1, "high": 13},
        "name is fixed": {"name": "other"},
    }
    for message, values in refusals.items():
        with pytest.raises(InputError, match=message):
            graph.set("range", **values)
    assert graph.get("range") == {"name": "range", "low": 0, "high": 10}
    finish(graph, sink, past=len(sink.frames))
    with pytest.raises(GraphError, match="range"):
        graph.set("range", low=1)


@pytest.mark.parametrize(
    ("new", "message"),
    [
        (WontStart, "no such device"),
        (WontTakeOver, "cannot carry on"),
        (NeedsEstimates, "takes estimates"),
        (Keep, "keep is a sink"),
        (lambda: "music", "cannot be swapped by name"),
    ],
)
def test_a_refused_swap_changes_nothing(new, message):
    stamp, sink = Stamp(mark=4), Keep()
    graph = chain(Count(), stamp, sink)
    graph.start()
    with pytest.raises((GraphError, InputError), match=message):
        graph.swap(stamp, new())
    finish(graph, sink, past=len(sink.frames))
    assert graph.blocks["stamp"] is stamp
    assert set(sink.noted("mark")) == {4}


def test_a_change_that_the_latest_frame_would_fail_is_refused():
    class Picky(Stamp):
        def check_frame(self, frame):
            if self.mark > frame.data.size:
                raise InputError("too few numbers")

    sink = Keep()
    graph = chain(Count(width=2), Picky(), sink)
    graph.start()
    sink.wait_for(1)
    with pytest.raises(InputError, match="too few"):
        graph.set("picky", mark=3)
    with pytest.raises(InputError, match="too few"):
        graph.swap("picky", Picky(mark=3))
    finish(graph, sink, past=graph.set("picky", mark=2))
    assert set(sink.noted("mark")) == {0, 2}


def test_an_old_block_that_fails_to_stop_ends_the_graph():
    class WontStop(Stamp):
        def stop(self):
            raise InputError("cannot flush")

    graph = chain(Count(), WontStop(), Keep())
    graph.start()
    graph.swap("wont-stop", Stamp())
    with pytest.raises(GraphError, match="wont-stop: cannot flush"):
        graph.wait(PATIENCE)


def test_a_swap_sends_on_what_the_old_block_held():
    class OneBehind(Block):
        held = ()

        def work(self, frame):
            held, self.held = self.held, [frame]
            return held

        def finish(self):
            return self.held

    sink = Keep()
    graph = chain(Count(), OneBehind(), sink)
    graph.start()
    sink.wait_for(1)
    finish(graph, sink, past=graph.swap("one-behind", OneBehind()))


def test_sources_and_sinks_can_be_swapped():
    class Zeros(Count):
        take_over = Block.take_over

        def generate(self):
            yield Frame(np.zeros(1))

    first, second = Keep(), Keep()
    graph = chain(Count(), first)
    graph.start()
    wider = graph.swap("count", Count(width=2))
    handed = graph.swap(first, second)
    last = graph.swap("count", Zeros())
    graph.wait()
    frames = first.frames + second.frames
    assert (len(first.frames), first.calls) == (handed, ["finish", "stop"])
    assert first.numbers + second.numbers == [*range(last), 0]
    assert [frame.data.size for frame in frames] == [1] * wider + [2] * (last - wider) + [1]
    assert [frame.gap for frame in frames] == [False] * last + [True]


def test_feedback_outlasts_swaps_of_both_blocks():
    class Once(Echo):
        def feedback(self):
            return {"after": 7} if self.last < 0 else None

    sink = Keep()
    graph = chain(Count(), Obey(), Once(name="echo"), sink)
    graph.feedback("echo", "obey", delay=3)
    graph.start()
    sink.wait_for(1)
    graph.swap("obey", Obey())
    echoing = graph.swap("echo", Echo())
    finish(graph, sink, past=graph.swap("obey", Obey()))
    assert sink.noted("heard") == [7 if n < echoing + 3 else n - 3 for n in sink.numbers]


def test_a_running_graph_takes_a_schedule_for_a_frame_still_to_come():
    sink = Keep()
    sink.gate.clear()
    graph = chain(Count(), Stamp(), sink)
    graph.start()
    eventually(lambda: stats_of(graph, "stamp").frames)
    graph.schedule("stamp", frame=1000, mark=1)
    with pytest.raises(InputError, match="past frame 0"):
        graph.schedule("stamp", frame=0, mark=2)
    sink.gate.set()
    finish(graph, sink, past=1000)
    assert sink.noted("mark").index(1) == 1000


def test_a_change_to_a_stuck_block_gives_up_and_never_lands(monkeypatch):
    class Marked(Keep):
        mark: int = param("Any number.", default=0)

        def work(self, frame):
            self.counters["entered"] = 1
            super().work(frame)

    monkeypatch.setattr(agreement, "CHANGE_SECONDS", 0.05)
    sink = Marked()
    sink.gate.clear()
    graph = chain(Count(), sink)
    graph.start()
    eventually(lambda: sink.counters)
    with pytest.raises(GraphError, match="marked has been on one frame"):
        graph.set(sink, mark=1)
    sink.gate.set()
    finish(graph, sink, past=0)
    assert sink.mark == 0
