"""Three moving sources in the live view. Open the address that it prints."""

import argparse

from bayesaoa import (
    AWGNChannel,
    BayesAoAES,
    Flowgraph,
    HedgeController,
    LiveView,
    Tracker,
    ULASource,
)

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--address", default="8050", help="PORT or HOST:PORT")
parser.add_argument("--seconds", type=float, default=120, help="how long to run")
arguments = parser.parse_args()

source = ULASource(
    antennas=8,
    angles_deg=[-55, 10, 50],
    drift_deg=[0.032, -0.028, 0.004],
    amplitudes=[1, 0.7, 0.5],
    frame_size=16,
    sample_rate=400,  # 25 frames a second.
    frames=round(25 * arguments.seconds),
    realtime=True,
)
estimator, hedge = BayesAoAES(name="estimator"), HedgeController()

graph = Flowgraph()
view = LiveView(graph, address=arguments.address, title="Three emulated sources")
graph.connect(source, AWGNChannel(snr_db=8), estimator, hedge, Tracker(), view)
graph.feedback(hedge, estimator)
graph.start()
print(view.url, flush=True)
graph.wait()
