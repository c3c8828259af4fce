"""The angle of a signal 200 kHz off centre, from a two-channel Pluto, an AD9361 or an FMComms5."""

import argparse

from bayesaoa import (
    AttachArray,
    BayesAoAES,
    Flowgraph,
    PlutoSource,
    SnapshotBuffer,
    TableSink,
    Tuner,
)

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("uri", help="such as ip:192.168.2.1")
parser.add_argument("--antennas", type=int, default=2, help="4 for an FMComms5")
parser.add_argument("--frequency", type=float, default=2.44e9, help="of the signal, in hertz")
parser.add_argument("--spacing", default="6cm", help="between neighbours in a line")
arguments = parser.parse_args()

offset = 200e3  # Clear of the spike at the centre of the band.
radio = PlutoSource(
    arguments.uri,
    antennas=arguments.antennas,
    frequency=arguments.frequency - offset,
    sample_rate=1e6,
    gain_db=40,
)

graph = Flowgraph()
graph.connect(
    radio,
    AttachArray(spacing=arguments.spacing),
    Tuner(offset=offset, bandwidth=50e3),
    SnapshotBuffer(snapshots=2048),
    BayesAoAES(sources=1),
    TableSink(),
)
graph.run()
