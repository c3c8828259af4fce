from bayesaoa import AWGNChannel, BayesAoAES, Flowgraph, SnapshotBuffer, TableSink, ULASource

graph = Flowgraph()
graph.connect(
    ULASource(antennas=8, angles_deg=[-20, 5, 30], coherent=True, frames=64),
    AWGNChannel(snr_db=15),
    SnapshotBuffer(snapshots=16),
    BayesAoAES(),  # Counts the sources, and gives each angle an error bar.
    TableSink(),
)
graph.run()
