"""Record a stream to SigMF while estimating, then replay the file and get the same angles."""

import tempfile
from pathlib import Path

from bayesaoa import (
    AWGNChannel,
    BayesAoAES,
    CollectSink,
    FileSource,
    Flowgraph,
    SigMFSink,
    SnapshotBuffer,
    ULASource,
)

with tempfile.TemporaryDirectory() as folder:
    recording = Path(folder, "scene")

    source = ULASource(antennas=6, angles_deg=[-25, 10], frames=5, frame_size=64, seed=1)
    channel, live = AWGNChannel(snr_db=15, seed=2), CollectSink()
    graph = Flowgraph()
    graph.connect(source, channel, SnapshotBuffer(64), BayesAoAES(sources=2), live)
    graph.connect(channel, SigMFSink(recording))
    graph.run()

    # The recording knows where the antennas were, so the replay needs no AttachArray.
    replayed = CollectSink()
    graph = Flowgraph()
    graph.connect(FileSource(recording), SnapshotBuffer(64), BayesAoAES(sources=2), replayed)
    graph.run()

for first, again in zip(live.results, replayed.results, strict=True):
    print("live", first.angles_deg.round(3), "replayed", again.angles_deg.round(3))
