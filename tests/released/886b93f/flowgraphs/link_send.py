"""The antenna's end of a link: send samples to link_receive.py on another machine.

    python flowgraphs/link_send.py HOST:5600 --keys link.key

An emulator stands in for the receiver. It is lossy, as a live one is: while the other end
is away, frames are dropped, counted, and marked as a gap.
"""

import argparse

from bayesaoa import AWGNChannel, Flowgraph, NetworkSink, ULASource

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("endpoint", help="where link_receive.py listens, as HOST:PORT")
parser.add_argument("--keys", help="the file from `bayesaoa control keygen`")
parser.add_argument("--frames", type=int, help="stop after this many")
args = parser.parse_args()

source = ULASource(
    antennas=8, angles_deg=[-20, 30], frame_size=100, frames=args.frames, realtime=True, lossy=True
)

graph = Flowgraph()
graph.connect(source, AWGNChannel(snr_db=20), NetworkSink(args.endpoint, keys=args.keys))
graph.run()
