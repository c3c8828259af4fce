from bayesaoa import AWGNChannel, BayesAoAES, CollectSink, Flowgraph, Tracker, ULASource

source = ULASource(angles_deg=[-20, 20], drift_deg=[0.4, -0.4], frames=100, frame_size=32)
sink = CollectSink()
graph = Flowgraph()
graph.connect(source, AWGNChannel(snr_db=13), BayesAoAES(), Tracker(), sink)
graph.run()

for estimate in (sink.results[10], sink.results[-1]):
    print({track["id"]: round(track["angle_deg"]) for track in estimate.details["tracks"]})
# {1: -16, 2: 16}
# {1: 20, 2: -20}
