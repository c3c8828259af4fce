from bayesaoa import AWGNChannel, BayesAoAES, CollectSink, Flowgraph, ULASource

source = ULASource(angles_deg=[-20, 30], frame_size=20, realtime=True)
estimator, sink = BayesAoAES(sources=2), CollectSink()

graph = Flowgraph()
graph.connect(source, AWGNChannel(snr_db=20), estimator, sink)
graph.start()
smaller = graph.set(source, antennas=6)
swapped = graph.swap(estimator, "music")
graph.wait(timeout=0.2)
graph.stop(timeout=60)

assert all((found.antennas == 6) == (found.index >= smaller) for found in sink.results)
assert all((found.method == "music") == (found.index >= swapped) for found in sink.results)

estimator, sink = BayesAoAES(sources=2), CollectSink()
graph = Flowgraph()
graph.connect(ULASource(random_sources=2, frames=40), AWGNChannel(snr_db=30), estimator, sink)
graph.replicate(estimator, 2)
graph.run()
assert [found.index for found in sink.results] == list(range(40))
