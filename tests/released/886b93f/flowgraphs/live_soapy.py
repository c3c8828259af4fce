"""Angles from a coherent radio with a SoapySDR driver, such as a USRP B210 or a LimeSDR."""

import argparse

from bayesaoa import (
    AttachArray,
    BayesAoAES,
    Calibrator,
    Flowgraph,
    SnapshotBuffer,
    SoapySource,
    TableSink,
)

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("device", help="such as driver=uhd")
parser.add_argument("--frequency", type=float, default=433.92e6, help="in hertz")
parser.add_argument("--spacing", default="30cm", help="between neighbours in a line")
parser.add_argument("--calibration", help="a file from `bayesaoa calibrate`")
arguments = parser.parse_args()

graph = Flowgraph()
graph.connect(
    SoapySource(arguments.device, frequency=arguments.frequency, sample_rate=1e6, gain_db=30),
    AttachArray(spacing=arguments.spacing),
    *([Calibrator(arguments.calibration)] if arguments.calibration else []),
    SnapshotBuffer(snapshots=2**16),
    BayesAoAES(sources=1),
    TableSink(),
)
graph.run()
