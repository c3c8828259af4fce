"""A turn only saves time: it holds no block up for good."""

import threading

from bayesaoa import Block, Flowgraph
from tests.runtime.blocks import PATIENCE, Count, Stamp


def test_a_block_that_is_stuck_in_its_turn_lets_those_below_go_on():
    has_arrived = threading.Event()

    class Stuck(Block):
        takes_turns = True

        def work(self, frame):
            yield frame.replace(data=frame.data.repeat(2**15 if frame.index == 500 else 1))
            if frame.index == 500:  # A large frame is sent at once.
                assert has_arrived.wait(PATIENCE)

    graph, last = Flowgraph(), Stamp()
    graph.connect(Count(frames=1000), Stuck(), last)
    taken = []
    for frame in graph.stream(last):
        taken.append(frame.data[0])
        if frame.index == 500:
            has_arrived.set()
    assert taken == list(range(1000))
