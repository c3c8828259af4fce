"""Real GNU Radio flowgraphs, run by GNU Radio's own interpreter until standard input closes.

`send FILE.npy` prints the endpoints of every kind of stream sink, as JSON.
`receive pub|push ENDPOINT` prints each message that its message source accepts, as JSON.
"""

import itertools
import json
import sys

import numpy as np
import pmt
from gnuradio import blocks, gr, zeromq

COMPLEX = gr.sizeof_gr_complex


def tag(key, value):
    return gr.tag_utils.python_to_tag((0, pmt.intern(key), value, pmt.intern("radio")))


def channel(graph, row, socket):
    """PUSH sends the row once. PUB repeats it in real time, for readers that join late."""
    tags = [tag("rx_rate", pmt.from_double(1e5)), tag("rx_freq", pmt.from_double(433.92e6))]
    if socket == "push":
        start = pmt.make_tuple(pmt.from_uint64(1_700_000_000), pmt.from_double(0.25))
        return blocks.vector_source_c(row, False, 1, [*tags, tag("rx_time", start)])
    throttle = blocks.throttle(COMPLEX, 1e5)
    graph.connect(blocks.vector_source_c(row, True, 1, tags), throttle)
    return throttle


def send(graph, path):
    samples, endpoints = np.load(path), {}
    for socket, layout, tags in itertools.product(("pub", "push"), ("vector", "each"), (1, 0)):
        streams, length = [channel(graph, row.tolist(), socket) for row in samples], 1
        if layout == "vector":
            length = len(samples)
            vector = blocks.streams_to_vector(COMPLEX, length)
            for port, stream in enumerate(streams):
                graph.connect(stream, (vector, port))
            streams = [vector]
        kind = zeromq.pub_sink if socket == "pub" else zeromq.push_sink
        sinks = [kind(COMPLEX, length, "tcp://127.0.0.1:*", 100, bool(tags)) for _ in streams]
        for stream, sink in zip(streams, sinks, strict=True):
            graph.connect(stream, sink)
        endpoints[f"{socket} {layout} {tags}"] = [sink.last_endpoint() for sink in sinks]
    return endpoints


class Printer(gr.basic_block):
    def __init__(self):
        super().__init__("printer", None, None)
        self.message_port_register_in(pmt.intern("in"))
        self.set_msg_handler(pmt.intern("in"), self.show)

    def show(self, message):
        fields, vector = pmt.to_python(pmt.car(message)), pmt.f32vector_elements(pmt.cdr(message))
        print(json.dumps([pmt.is_pdu(message), fields, list(vector)]), flush=True)


def receive(graph, socket, endpoint):
    kind = zeromq.sub_msg_source if socket == "pub" else zeromq.pull_msg_source
    graph.printer = Printer()  # GNU Radio keeps no reference to a Python block.
    graph.msg_connect(kind(endpoint, 10, False), "out", graph.printer, "in")


if __name__ == "__main__":
    graph = gr.top_block()
    print(
        json.dumps({"send": send, "receive": receive}[sys.argv[1]](graph, *sys.argv[2:])),
        flush=True,
    )
    graph.start()
    sys.stdin.read()
    graph.stop()
