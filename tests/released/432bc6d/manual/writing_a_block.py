from bayesaoa import Block, CollectSink, Flowgraph, ULASource, param


class Gain(Block):
    """y = 10^(gain/20)·x, for samples shaped (antennas, time)."""

    gain_db: float = param("Applied to every antenna.", default=0.0, unit="dB", at_most=60)
    takes = "samples"

    def work(self, frame):
        yield frame.replace(data=frame.data * 10 ** (self.gain_db / 20))


gain, sink = Gain(gain_db=20), CollectSink()
graph = Flowgraph()
graph.connect(ULASource(angles_deg=[10], frames=4), gain, sink)
graph.schedule(gain, frame=2, gain_db=0)
graph.run()
assert [round(abs(frame.data[0, 0])) for frame in sink.results] == [10, 10, 1, 1]

import numpy as np

from bayesaoa import Frame, Source


class Ramp(Source):
    def generate(self):
        for n in range(10):
            yield Frame(np.full((4, 16), n, dtype=complex), offset=16 * n)


assert len(list(Flowgraph().stream(Ramp(), runner="processes"))) == 10
