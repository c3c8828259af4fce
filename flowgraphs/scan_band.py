"""Finds every transmitter of an emulated band, and prints each beside the truth."""

from bayesaoa import BandSource, BayesAoAES, Flowgraph, Identifier, SignalFinder, Tracker

source, tracker = BandSource(transmitters=10, seconds=3), Tracker()
graph = Flowgraph()
graph.connect(source, SignalFinder(), BayesAoAES(), Identifier(), tracker)
latest = {estimate.transmitters: estimate for estimate in graph.stream(tracker)}

for estimate in sorted(latest.values(), key=lambda estimate: estimate.frequency):
    offset = estimate.frequency - source.frequency
    truth = min(source.on_air, key=lambda transmitter: abs(transmitter.offset - offset))
    tracks = (f"{track.angle_deg:6.1f}° ±{1.96 * track.std_deg:.1f}" for track in estimate.tracks)
    print(
        f"{estimate.frequency / 1e6:.4f} MHz {estimate.bandwidth / 1e3:6.1f} kHz ",
        *tracks,
        f" ({truth.kind} at {truth.angle_deg:.1f}°)",
    )
