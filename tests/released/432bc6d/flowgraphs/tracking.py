"""Two sources cross, and each keeps its identity. Prints the tracks now and then."""

from bayesaoa import AWGNChannel, BayesAoAES, CollectSink, Flowgraph, Tracker, ULASource

source = ULASource(
    antennas=8, angles_deg=[-30, 20], drift_deg=[0.25, -0.15], frames=250, frame_size=32, seed=1
)
sink = CollectSink()

graph = Flowgraph()
graph.connect(source, AWGNChannel(snr_db=13, seed=2), BayesAoAES(sources="auto"), Tracker(), sink)
graph.run()

for estimate in sink.results[25::25]:
    tracks = (
        f"#{track.id} {track.angle_deg:6.1f}°" + (" (coasting)" * (track.source is None))
        for track in estimate.tracks
    )
    print(f"{estimate.index:3}  heard {len(estimate.angles_deg)} ", *tracks, sep="  ")
