"""Memory under a fast source, in the lossy mode, and over a million frames with live changes."""

import itertools
import time
from contextlib import suppress

import numpy as np
import psutil

from bayesaoa import GraphError, Sink, param
from tests.runtime.blocks import Count, Stamp, chain

RUNNERS = ("threads", "processes")
SECONDS = 6
MILLION = 1_000_000


class Tally(Sink):
    """Counts frames, and those that do not follow the last with no gap marked."""

    nap: float = param("Time spent on each frame.", default=0.0, unit="s")

    def setup(self):
        self.last = -1

    def work(self, frame):
        number = int(frame.data[0])
        self.counters.update(received=1, out_of_order=(number != self.last + 1) != frame.gap)
        self.last = number
        if self.nap:
            time.sleep(self.nap)


def megabytes():
    me = psutil.Process()
    return sum(process.memory_info().rss for process in (me, *me.children())) / 1e6


def flatness(readings):
    _, early, _, late = np.array_split(readings, 4)
    return f"{np.median(early):4.0f} MB in the second quarter, {np.median(late):4.0f} in the last"


def fast_source(runner, lossy):
    source, sink = Count(width=2**13, lossy=lossy), Tally(nap=0.01)
    graph = chain(source, Stamp(), sink)
    graph.start(runner)
    readings = []
    while len(readings) < 10 * SECONDS and not graph.wait(0.1):
        readings.append(megabytes())
    graph.stop(timeout=60)
    made, dropped = source.counters["made"], source.counters["dropped"]
    received = sink.counters["received"]
    print(f"  {runner:10} {flatness(readings)}; {received} received + {dropped} dropped = {made}")
    assert received + dropped == made
    assert not sink.counters["out_of_order"]


def million_frames(runner):
    sink = Tally()
    graph = chain(Count(frames=MILLION), Stamp(), sink)
    graph.start(runner)
    readings = []
    with suppress(GraphError, psutil.NoSuchProcess):  # The last change may meet the end.
        for changes in itertools.count(1):
            if graph.wait(0.02):
                break
            if changes % 10:
                graph.set("stamp", mark=changes)
            else:
                graph.swap("stamp", Stamp())
                readings.append(megabytes())
    graph.wait()
    print(f"  {runner:10} {flatness(readings)}; {changes} changes, a tenth of them swaps")
    assert sink.counters["received"] == MILLION
    assert not sink.counters["out_of_order"]


def main():
    print("Resident memory of all processes. Target: flat, and no frame unaccounted for.")
    for lossy in (False, True):
        mode = "lossy" if lossy else "lossless"
        print(
            f"A {mode} source of 64 KiB frames at full speed, into a sink that takes 100 a second"
        )
        for runner in RUNNERS:
            fast_source(runner, lossy)
    print("A million frames with live changes")
    for runner in RUNNERS:
        million_frames(runner)


if __name__ == "__main__":
    main()
