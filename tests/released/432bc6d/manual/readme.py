from bayesaoa import AWGNChannel, BayesAoAES, Flowgraph, SnapshotBuffer, ULASource

graph, estimator = Flowgraph(), BayesAoAES()
source = ULASource(antennas=8, angles_deg=[-20, 5, 30], coherent=True, frames=64)
graph.connect(source, AWGNChannel(snr_db=15), SnapshotBuffer(snapshots=16), estimator)
for found in graph.stream(estimator):
    print(found.status, found.angles_deg, found.std_deg)
