"""The six-block graph on single snapshots: its rate beside a plain loop, and its latency."""

import time
from collections import deque

import numpy as np

from bayesaoa import (
    AWGNChannel,
    BayesAoAES,
    CollectSink,
    Flowgraph,
    HedgeController,
    SnapshotBuffer,
    ULASource,
)

FRAMES = 10_000
WARM_UP = 1000
ROUNDS = 9
DELAY = 64
PACED_RATE = 500.0
RUNNERS = ("threads", "processes")
SCENES = {"steady": {"angles_deg": [-20, 5, 30]}, "fresh": {"random_sources": 3}}


class TimedSource(ULASource):
    def generate(self):
        for frame in super().generate():
            yield frame and frame.replace(time=time.monotonic())


class TimedSink(CollectSink):
    def setup(self):
        super().setup()
        self.arrivals = []

    def work(self, frame):
        super().work(frame)
        self.arrivals.append(time.monotonic())

    @property
    def rate(self):
        return (len(self.arrivals) - WARM_UP - 1) / (self.arrivals[-1] - self.arrivals[WARM_UP])

    @property
    def latencies_ms(self):
        made = [estimate.time for estimate in self.results]
        return 1000 * np.subtract(self.arrivals, made)[WARM_UP:]


def six_blocks(frames=FRAMES, **scene):
    return (
        TimedSource(antennas=8, frames=frames, frame_size=1, seed=1, **scene),
        AWGNChannel(noise_variance=1e-6, seed=2),
        SnapshotBuffer(snapshots=1),
        BayesAoAES(sources=3, seed=3),
        HedgeController(),
        TimedSink(),
    )


def in_a_loop(blocks):
    """The same calls as the graph makes, with the same delay in the feedback."""
    source, channel, buffer, estimator, hedge, sink = blocks
    for block in blocks:
        block.start()
    feedback = deque([hedge.feedback(), *[None] * (DELAY - 1)])
    for clean in source.generate():
        for noisy in channel.work(clean):
            for window in buffer.work(noisy):
                if (message := feedback.popleft()) is not None:
                    estimator.on_feedback(message)
                for estimate in estimator.work(window):
                    for chosen in hedge.work(estimate):
                        sink.work(chosen)
                    feedback.append(hedge.feedback())
    return sink


def in_a_graph(blocks, runner):
    graph = Flowgraph()
    graph.connect(*blocks)
    graph.feedback(blocks[4], blocks[3], delay=DELAY)
    graph.run(runner)
    return blocks[-1]


def main():
    print(f"Frames a second, median of {ROUNDS} rounds. Target: at least 0.5 of the plain loop.")
    for name, scene in SCENES.items():
        rates = {way: [] for way in ("plain loop", *RUNNERS)}
        for _ in range(ROUNDS):
            rates["plain loop"].append(in_a_loop(six_blocks(**scene)).rate)
            for runner in RUNNERS:
                rates[runner].append(in_a_graph(six_blocks(**scene), runner).rate)
        for way, measured in rates.items():
            share = np.median(np.divide(measured, rates["plain loop"]))
            print(f"  {name:6} scene, {way:10} {np.median(measured):7.0f}  {share:.2f}")

    print("Latency from source to sink in ms, steady scene: median, 99th percentile.")
    paced = {"realtime": True, "sample_rate": PACED_RATE, "frames": 3 * WARM_UP}
    for load, pacing in {f"{PACED_RATE:g} frames/s": paced, "queues full": {}}.items():
        for runner in RUNNERS:
            sink = in_a_graph(six_blocks(**SCENES["steady"], **pacing), runner)
            median, worst = np.percentile(sink.latencies_ms, (50, 99))
            print(f"  {load:12} {runner:10} {median:7.2f} {worst:7.2f}")


if __name__ == "__main__":
    main()
