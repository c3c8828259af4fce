"""Hedge keeps the estimator in tune while the antennas and the noise change mid-stream.

Every frame is a fresh scene of one snapshot on the paper's grid, so nothing carries over from
frame to frame but what Hedge has learnt.
"""

import argparse

import numpy as np

from bayesaoa import (
    AWGNChannel,
    BayesAoAES,
    CollectSink,
    Flowgraph,
    HedgeController,
    PlotSink,
    SnapshotBuffer,
    ULASource,
)

REGIMES = [(8, 1e-6), (8, 1e-2), (6, 1e-2), (6, 1e-4), (4, 1e-4), (4, 1e-6), (8, 1e-6)]
FRAMES = 300
GRID_DEG = np.degrees(-1.57 + 0.1 * np.arange(32))

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--plot", metavar="FILE", help="save the angles and weights over time")
plot = parser.parse_args().plot

source = ULASource(random_sources=3, grid_deg=GRID_DEG, frames=FRAMES * len(REGIMES), seed=1)
channel = AWGNChannel(noise_variance=1e-6, seed=2)
estimator = BayesAoAES(sources=3, grid_deg=GRID_DEG, refine=False, seed=3)
hedge = HedgeController()
sink = CollectSink()

graph = Flowgraph()
graph.connect(source, channel, SnapshotBuffer(snapshots=1), estimator, hedge, sink)
graph.feedback(hedge, estimator)
if plot:
    graph.connect(hedge, PlotSink(plot))
for regime, (antennas, noise_variance) in enumerate(REGIMES):
    graph.schedule(source, frame=regime * FRAMES, antennas=antennas)
    graph.schedule(channel, frame=regime * FRAMES, noise_variance=noise_variance)
graph.run()

print("antennas   noise  accuracy  evaluations  threshold")
for regime, (antennas, noise_variance) in enumerate(REGIMES):
    results = sink.results[regime * FRAMES : (regime + 1) * FRAMES]
    accuracy = np.mean([np.allclose(each.angles_deg, each.truth_deg) for each in results])
    evaluations = np.mean([each.evaluations for each in results])
    threshold = results[-1].threshold
    print(f"{antennas:8} {noise_variance:7.0e} {accuracy:9.0%} {evaluations:12.0f} {threshold:10}")
