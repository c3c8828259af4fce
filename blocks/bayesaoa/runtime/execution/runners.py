"""Where a graph's blocks run. A runner starts workers, and says where each should listen."""

import copy
import importlib
import uuid
from concurrent.futures import Future
from typing import Any, Protocol

from bayesaoa.errors import GraphError
from bayesaoa.runtime.block import Block
from bayesaoa.runtime.execution.changes import Change
from bayesaoa.runtime.execution.worker import Job, Worker
from bayesaoa.runtime.transport.keys import Keys

RUNNERS = {
    "threads": ("runners", "Runner"),
    "processes": ("processes", "ProcessRunner"),
    "ray": ("cluster", "RayRunner"),
}


class Handle(Protocol):
    """A worker, here or elsewhere."""

    def call(self, command: str, *arguments: Any) -> Future: ...

    def kill(self) -> None: ...


class Runner:
    """A thread for each block, joined by inproc sockets."""

    keys: Keys | None = None

    def launch(self, block: Block, changes: list[Change]) -> Handle:
        job = Job(block, changes, self.new_endpoint, self.keys)
        return Worker(job) if block.stays_in_caller else self.place(job)

    def place(self, job: Job) -> Handle:
        return Worker(job)

    def new_endpoint(self) -> str:
        return f"inproc://{uuid.uuid4()}"

    def close(self) -> None:
        """Remove what the run left behind."""


def make_runner(name: str) -> Runner:
    if name not in RUNNERS:
        raise GraphError(f"there is no runner {name!r}; choose from {', '.join(RUNNERS)}")
    module, kind = RUNNERS[name]
    runner: Runner = getattr(importlib.import_module(f"{__package__}.{module}"), kind)()
    return runner


def replicas_of(block: Block, replicas: int) -> list[Block]:
    """The block itself, or else copies of it, so that the original can hold their totals."""
    try:
        return [block] if replicas == 1 else [copy.deepcopy(block) for _ in range(replicas)]
    except TypeError as error:
        raise GraphError(f"{block.name} cannot be copied for its replicas: {error}") from error
