import zmq

from bayesaoa import BayesAoAES, Flowgraph, ULASource, ZmqJsonSink

sink = ZmqJsonSink("tcp://127.0.0.1:0", socket="push")  # Port 0 picks a free one.
graph = Flowgraph()
graph.connect(ULASource(antennas=8, angles_deg=[-20, 30], frames=3), BayesAoAES(sources=2), sink)
graph.start()

with zmq.Context() as context, context.socket(zmq.PULL) as reader:
    reader.connect(sink.url)
    for _ in range(3):
        print(reader.recv_json()["angles_deg"])
graph.wait()
