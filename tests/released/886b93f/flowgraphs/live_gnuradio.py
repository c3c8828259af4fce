"""Angles from the GNU Radio flowgraph in array_feed.grc, printed and sent back as messages."""

import argparse

from bayesaoa import (
    AttachArray,
    BayesAoAES,
    Flowgraph,
    GnuRadioSink,
    GnuRadioSource,
    SnapshotBuffer,
    TableSink,
)

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("endpoint", help="the ZMQ PUSH Sink's address, such as tcp://127.0.0.1:5555")
parser.add_argument("--antennas", type=int, default=4, help="its Vector Length")
parser.add_argument("--reply", default="tcp://127.0.0.1:5556", help="for a ZMQ SUB Message Source")
arguments = parser.parse_args()

estimator = BayesAoAES(sources=1)

graph = Flowgraph()
graph.connect(
    GnuRadioSource(arguments.endpoint, antennas=arguments.antennas, socket="push"),
    AttachArray(spacing=0.5),
    SnapshotBuffer(snapshots=2**14),
    estimator,
    TableSink(),
)
graph.connect(estimator, GnuRadioSink(arguments.reply))
graph.run()
