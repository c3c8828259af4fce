import numpy as np

from bayesaoa import ULA, make_estimator

array = ULA(8, spacing=0.5)
x = array.steering([-20, 5, 30]) @ [1, 0.5j, -0.8]  # One snapshot of three sources.
x += 0.01 * np.random.default_rng(0).standard_normal(8)

estimate = make_estimator("bayesaoa-es", sources=3).estimate(x, array)
print(estimate.status, estimate.angles_deg, estimate.std_deg, estimate.amplitudes)
assert np.allclose(estimate.angles_deg, [-20, 5, 30], atol=0.5)

estimator = make_estimator("bayesaoa-es")
many = estimator.estimate_many(np.tile(x[:, None], (100, 1, 1)), array)
print(many[0], many.angles_deg.shape)  # Columns are padded with NaN.
print(estimator.estimate_covariance(np.outer(x, x.conj()), array, snapshots=1))

from bayesaoa import AWGNChannel, BayesAoAES, Flowgraph, SnapshotBuffer, TableSink, ULASource

graph = Flowgraph()
graph.connect(
    ULASource(antennas=8, angles_deg=[-20, 5, 30], frames=64, seed=1),
    AWGNChannel(snr_db=15, seed=2),
    SnapshotBuffer(snapshots=16),
    BayesAoAES(),
    TableSink(),
)
graph.run()

from bayesaoa import CollectSink, CsvSink, HedgeController

source = ULASource(antennas=8, angles_deg=[-20, 5, 30], frames=600, frame_size=1, seed=1)
channel = AWGNChannel(noise_variance=1e-6, seed=2)
estimator = BayesAoAES(sources=3, seed=3)
hedge = HedgeController()
sink = CollectSink()

graph = Flowgraph()
graph.connect(source, channel, SnapshotBuffer(snapshots=1), estimator, hedge, sink)
graph.connect(hedge, CsvSink("bearings.csv"))  # A second output of the same block.
graph.feedback(hedge, estimator)
graph.schedule(source, frame=200, antennas=6)
graph.schedule(channel, frame=400, noise_variance=1e-3)
graph.run(runner="processes")

assert [sink.results[n].antennas for n in (199, 200)] == [8, 6]
print(sink.results[-1].hedge)
