"""Runs one graph on a Ray cluster of two nodes and under threads, and prints both outputs.

test_cluster.py starts it in a network namespace that has only loopback. That is the first node.
The second is another namespace, joined to the first by a veth pair, and neither has a way out.
"""

import json
import os
import subprocess
import sys

from bayesaoa import (
    AWGNChannel,
    BayesAoAES,
    Block,
    CollectSink,
    Flowgraph,
    HedgeController,
    ULASource,
)
from tests.helpers.isolation import is_isolated

HEAD, OTHER, PORT = "192.0.2.1", "192.0.2.2", 6379  # Addresses reserved for examples.


class NotesItsNode(Block):
    def work(self, frame):
        self.counters[os.readlink("/proc/self/ns/net")] += 1
        return [frame]


def join_a_second_namespace():
    """The words that run a command there."""
    holder = subprocess.Popen(
        ["unshare", "--net", "sh", "-c", "echo; exec sleep infinity"], stdout=subprocess.PIPE
    )
    holder.stdout.readline()
    there = ["nsenter", f"--net=/proc/{holder.pid}/ns/net"]
    pair = f"ip link add head type veth peer name other netns {holder.pid}"
    subprocess.run(pair.split(), check=True)
    for side, link, address in (([], "head", HEAD), (there, "other", OTHER)):
        steps = f"address add {address}/30 dev {link}\nlink set {link} up\nlink set lo up\n"
        subprocess.run([*side, "ip", "-batch", "-"], input=steps, text=True, check=True)
        routes = subprocess.check_output([*side, "ip", "route"], text=True).splitlines()
        assert [route.split()[0] for route in routes] == ["192.0.2.0/30"]
    return there


def start_node(side, address, *options):
    ray = [sys.executable, "-m", "ray.scripts.scripts", "start", "--disable-usage-stats"]
    small = ["--num-cpus=0", f"--object-store-memory={2**27}"]
    command = [*side, *ray, f"--node-ip-address={address}", *small, *options]
    subprocess.run(command, stdout=sys.stderr, check=True)


def run(runner):
    source = ULASource(random_sources=2, frame_size=8, frames=200, seed=1)
    channel, noted = AWGNChannel(snr_db=10, seed=2), NotesItsNode()
    estimator, hedge, sink = BayesAoAES(sources=2), HedgeController(), CollectSink()
    for block in (source, channel, hedge):
        block.stays_in_caller = True  # Each actor takes seconds to start.
    graph = Flowgraph()
    graph.connect(source, channel, noted, estimator, hedge, sink)
    graph.replicate(noted, 2)
    graph.feedback(hedge, estimator, delay=8)
    graph.schedule(source, frame=100, antennas=6)
    graph.schedule(estimator, frame=150, sources=3)
    graph.run(runner)
    return {"nodes": len(noted.counters), "estimates": [e.to_dict() for e in sink.results]}


if __name__ == "__main__":
    assert is_isolated()
    os.environ["PATH"] += ":/usr/sbin:/sbin"
    second = join_a_second_namespace()
    start_node([], HEAD, "--head", f"--port={PORT}", "--include-dashboard=false")
    start_node(second, OTHER, f"--address={HEAD}:{PORT}")
    os.environ["RAY_ADDRESS"] = f"{HEAD}:{PORT}"
    with open(sys.argv[1], "w", encoding="utf-8") as output:
        json.dump({runner: run(runner) for runner in ("threads", "ray")}, output)
