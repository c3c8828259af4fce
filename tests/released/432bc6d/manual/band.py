from bayesaoa import BandSource, BayesAoAES, Flowgraph, SignalFinder

graph, estimator = Flowgraph(), BayesAoAES()
graph.connect(BandSource(transmitters=5, seconds=0.2), SignalFinder(), estimator)
for found in graph.stream(estimator):
    print(found.signal, found.frequency, found.bandwidth, found.angles_deg)
