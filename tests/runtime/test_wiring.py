"""Wiring mistakes are refused before anything starts, by block name."""

import pytest

from bayesaoa import Flowgraph, GraphError
from tests.runtime.blocks import Count, Echo, Keep, Stamp, chain


class NeedsEstimates(Keep):
    takes = "estimates"


class NeedsSamplesToo(Keep):
    taps = "samples"


class Estimating(Stamp):
    gives = "estimates"


class Forgetful(Keep):
    def __init__(self):
        pass


def two_inputs():
    sink = Keep()
    chain(Count(), sink).connect(Count(), sink)


def loop():
    stamp = Stamp()
    chain(stamp, Echo(), stamp)


def replicated_sink():
    graph = chain(Count(), Keep())
    graph.replicate("keep", 2)
    graph.run()


def tapping(name, replicas=1):
    sink = NeedsSamplesToo(name="both")
    graph = chain(Count(), Stamp(), Estimating(), Stamp(name="last"), sink)
    graph.replicate("stamp", replicas)
    if name:
        graph.tap(graph.blocks[name], sink)
    graph.run()


MISTAKES = {
    "both needs samples too": lambda: tapping(None),
    "only a block above its input, not last": lambda: tapping("last"),
    "both taps samples, but estimating gives estimates": lambda: tapping("estimating"),
    "both taps stamp, so neither can have replicas": lambda: tapping("stamp", replicas=2),
    "keep has no second input": lambda: Flowgraph().tap(Count(), Keep()),
    "the graph is empty": lambda: Flowgraph().run(),
    "two blocks or more": lambda: chain(Count()),
    "Keep is a class": lambda: chain(Count(), Keep),
    "Forgetful.__init__ must call": lambda: chain(Count(), Forgetful()),
    "3 is not a block": lambda: chain(Count(), 3),
    "keep is a sink, so it cannot feed stamp": lambda: chain(Count(), Keep(), Stamp()),
    "count is a source": lambda: chain(Stamp(), Count()),
    "nothing feeds stamp": lambda: chain(Stamp(), Keep()).run(),
    "stamp feeds nothing": lambda: chain(Count(), Stamp()).run(),
    "keep has one input, from count, so count-2": two_inputs,
    "echo feeding stamp makes a loop": loop,
    "two blocks are named a": lambda: chain(Count(name="a"), Keep(name="a")),
    "needs-estimates takes estimates, but stamp gives samples": lambda: chain(
        Count(), Stamp(), NeedsEstimates()
    ).run(),
    "echo must directly follow": lambda: chain(Count(), Stamp(), Echo()).feedback("echo", "count"),
    "1 frame or more": lambda: chain(Stamp(), Echo()).feedback("echo", "stamp", delay=0),
    "echo is not in the graph": lambda: chain(Count(), Keep()).schedule(Echo(), frame=1),
    "1 to 32 replicas": lambda: chain(Count(), Stamp()).replicate("stamp", 1000),
    "keep is a source, sink or controller": replicated_sink,
    "no runner 'fibres'": lambda: chain(Count(), Keep()).run("fibres"),
    "has not been started": lambda: chain(Count(), Keep()).wait(),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_a_mistake_is_named(message):
    with pytest.raises(GraphError, match=message):
        MISTAKES[message]()


def test_blocks_of_one_kind_are_numbered():
    graph = chain(Count(), Stamp(), Stamp(), Stamp(name="last"), Keep())
    assert list(graph.blocks) == ["count", "stamp", "stamp-2", "last", "keep"]
