"""Bearings from a KrakenSDR with its circular array, printed and served to its app."""

import argparse

from bayesaoa import (
    AttachArray,
    BayesAoAES,
    Flowgraph,
    KrakenSink,
    KrakenSource,
    SnapshotBuffer,
    TableSink,
)

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("host", help="where Heimdall runs")
parser.add_argument("--port", type=int, default=5000)
parser.add_argument("--frequency", type=float, help="retune to this, in hertz")
parser.add_argument("--gain", type=float, help="in dB; Heimdall starts at 0")
parser.add_argument("--radius", default="20cm")
parser.add_argument("--serve", default="8081", help="0.0.0.0:8081 lets a phone reach it")
arguments = parser.parse_args()

estimator = BayesAoAES(sources=1)

graph = Flowgraph()
graph.connect(
    KrakenSource(
        arguments.host, arguments.port, frequency=arguments.frequency, gain_db=arguments.gain
    ),
    AttachArray("kraken", radius=arguments.radius),
    SnapshotBuffer(snapshots=2**18),
    estimator,
    TableSink(),
)
graph.connect(estimator, KrakenSink(arguments.serve))
graph.run()
