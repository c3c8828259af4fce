"""The runner that places blocks on a Ray cluster. Frames still travel over ZeroMQ."""

import logging
import os
import queue
import sys
from collections import deque
from contextlib import suppress
from typing import Any

from bayesaoa.errors import GraphError, InputError
from bayesaoa.runtime.execution.remote import Agent, RemoteWorker
from bayesaoa.runtime.execution.runners import Handle, Runner
from bayesaoa.runtime.execution.worker import Job
from bayesaoa.runtime.transport.keys import Keys


def connect_ray() -> Any:
    """The `ray` module, connected.

    It joins the cluster that the program has joined already, or the one at RAY_ADDRESS,
    or else starts one on loopback, with no dashboard and no usage reporting.
    """
    address = os.environ.get("RAY_ADDRESS") or "local"
    os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
    if address == "local" and "ray" not in sys.modules:
        # Otherwise Ray trades a loopback address for the one that faces the network.
        os.environ.setdefault("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", "0")
    try:
        import ray
    except ImportError:
        raise InputError(
            'Ray is not installed: in the checkout, run pip install ".[ray]"'
        ) from None
    if not ray.is_initialized():
        try:
            ray.init(address, include_dashboard=False, logging_level=logging.ERROR)
        except (ConnectionError, ValueError) as error:
            raise GraphError(f"cannot join Ray at {address}: {error}") from error
    return ray


class RayRunner(Runner):
    """An actor for each block, joined by TCP sockets under keys made for this run."""

    def __init__(self) -> None:
        self._ray = connect_ray()
        self.keys = Keys.generate()
        # Ray spreads by load, and our actors reserve no core, so we deal them out in turn.
        alive = [node for node in self._ray.nodes() if node["Alive"]]
        working = [node for node in alive if node["Resources"].get("CPU")] or alive
        self._nodes = deque(node["NodeID"] for node in working)

    def place(self, job: Job) -> Handle:
        self._nodes.rotate()
        return _ActorHandle(job, self._ray, self._nodes[0])

    def new_endpoint(self) -> str:
        return f"tcp://{self._ray.util.get_node_ip_address()}:*"


class _Actor:
    def __init__(self, folder: str, path: list[str]) -> None:
        with suppress(OSError):  # Where the machine has the caller's folder, relative paths work.
            os.chdir(folder)
        sys.path += [entry for entry in path if entry not in sys.path]
        self._replies: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._agent = Agent(self._replies.put)

    def write(self, message: bytes) -> None:
        self._agent.obey(message)

    def read(self) -> bytes:
        return self._replies.get()


class _ActorHandle(RemoteWorker):
    def __init__(self, job: Job, ray: Any, node: str) -> None:
        super().__init__(job)
        self._ray = ray
        # Soft, so that a node that has just died cannot fail the start.
        place = ray.util.scheduling_strategies.NodeAffinitySchedulingStrategy(node, soft=True)
        # An actor that reserved a core could wait for ever on a cluster with too few. One that
        # reserves nothing at all is placed at random, whatever it asks for: hence the one byte.
        needs = {"num_cpus": 0, "memory": 1}
        actor = ray.remote(**needs, max_concurrency=3, scheduling_strategy=place)(_Actor)
        self._actor = actor.remote(os.getcwd(), [os.path.abspath(entry) for entry in sys.path])
        self.begin()

    def _kill(self) -> None:
        if self._ray.is_initialized():
            self._ray.kill(self._actor)

    def _write(self, message: bytes) -> None:
        self._ask("write", message)

    def _read(self) -> bytes:
        return bytes(self._ask("read"))

    def _cause_of_death(self) -> str:
        return "its Ray actor died"

    def _ask(self, method: str, *arguments: Any) -> Any:
        if not self._ray.is_initialized():  # A call now would start a new cluster.
            raise EOFError
        try:
            return self._ray.get(getattr(self._actor, method).remote(*arguments))
        except self._ray.exceptions.RayError as error:
            raise EOFError(error) from error
