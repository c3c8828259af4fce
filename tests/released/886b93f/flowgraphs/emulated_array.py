"""The smallest useful graph: three emulated sources, noise, the estimator and a table."""

from bayesaoa import AWGNChannel, BayesAoAES, Flowgraph, SnapshotBuffer, TableSink, ULASource

graph = Flowgraph()
graph.connect(
    ULASource(antennas=8, angles_deg=[-20, 5, 30], coherent=True, frames=160, seed=1),
    AWGNChannel(snr_db=15, seed=2),
    SnapshotBuffer(snapshots=16),
    BayesAoAES(sources=3),
    TableSink(),
)
graph.run()
