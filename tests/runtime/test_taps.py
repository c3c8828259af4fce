"""A second input has one order with the first, and neither starves the other."""

import pytest

from bayesaoa import Block, param
from bayesaoa.conditioning.limit import Limit
from bayesaoa.runtime.transport.edges import WINDOW_BYTES
from tests.runtime.blocks import Count, Echo, Keep, Obey, Stamp, chain, eventually, stats_of

MEBIBYTE = 2**17  # Of Count's numbers.


class Every(Block):
    """Gives every nth frame twice, and nothing for the rest."""

    nth: int = param("How seldom.", kw_only=False)

    def work(self, frame):
        if frame.index % self.nth == self.nth - 1:
            yield from [frame.replace(data=frame.data[:1])] * 2


class Both(Keep):
    taps = "any"

    def on_tap(self, frame):
        self.frames.append(frame.replace(data=-1 - frame.data[:1]))


def in_order(frames, nth):
    """Tapped frame n is noted as -1 - n."""
    return [k for n in range(frames) for k in [-1 - n] + [n, n] * (n % nth == nth - 1)]


@pytest.mark.parametrize(("frames", "width", "nth"), [(700, 1, 3), (90, MEBIBYTE, 40)])
def test_each_tapped_frame_comes_just_before_what_it_leads_to(runner, frames, width, nth):
    source, sink = Count(frames=frames, width=width), Both()
    graph = chain(source, Every(nth), Obey(), Echo(), sink)
    graph.replicate("obey", 2)
    graph.feedback("echo", "obey", delay=4)
    graph.tap(source, sink)
    graph.run(runner)
    assert sink.numbers == in_order(frames, nth)


def test_two_taps_share_a_chain():
    source, stamp, every, sinks = Count(frames=300), Stamp(), Every(7), [Both(), Both()]
    graph = chain(source, stamp, every)
    for above, sink in zip((source, stamp), sinks, strict=True):
        graph.connect(every, sink)
        graph.tap(above, sink)
    graph.run()
    assert [sink.numbers for sink in sinks] == [in_order(300, 7)] * 2


def test_a_block_that_is_done_ends_both_inputs():
    source, sink = Count(), Both()
    graph = chain(source, Every(5), Limit(4), sink)
    graph.tap(source, sink)
    graph.run()
    assert (sink.numbers, sink.calls) == (in_order(10, 5), ["finish", "stop"])


class Stalled(Block):
    stays_in_caller = True

    def work(self, frame):
        self.gate.wait()
        yield frame


class Radio(Count):
    is_live = True


@pytest.mark.parametrize(("kind", "ahead"), [(Count, WINDOW_BYTES // 2**20), (Radio, 100)])
def test_only_a_live_source_runs_far_ahead_of_a_stalled_block(kind, ahead):
    source, stalled, sink = kind(frames=100, width=MEBIBYTE), Stalled(), Both()
    stalled.gate = Keep().gate
    stalled.gate.clear()
    graph = chain(source, Every(2), stalled, sink)
    graph.tap(source, sink)
    graph.start()
    eventually(lambda: stats_of(graph, source.name).frames >= ahead)
    sent = stats_of(graph, source.name).frames
    stalled.gate.set()
    graph.wait()
    assert sent <= ahead + 2
    assert (sink.numbers, sink.has_live_source) == (in_order(100, 2), kind is Radio)
