"""Changing a running block: all of its replicas agree on one frame, or nothing changes."""

from concurrent.futures import wait
from dataclasses import replace

from bayesaoa.errors import GraphError, InputError
from bayesaoa.runtime.execution.changes import Change
from bayesaoa.runtime.execution.runners import Handle, replicas_of
from bayesaoa.runtime.execution.wiring import Node

CHANGE_SECONDS = 60.0
"""How long a change waits for its block to come to the end of a frame."""


def agree(node: Node, workers: list[Handle], change: Change) -> int:
    """Make the change, and give the first frame that it holds for."""
    blocks = replicas_of(change.block, node.replicas) if change.block else [None] * node.replicas
    with node.changing:
        try:
            prepared = [
                worker.call("prepare", replace(change, block=block))
                for worker, block in zip(workers, blocks, strict=True)
            ]
            if wait(prepared, CHANGE_SECONDS).not_done:
                raise GraphError(
                    f"{node.name} has been on one frame for {CHANGE_SECONDS:g} s; nothing changed"
                )
            # Each replica names the next frame of its own, so the last one done is `replicas` back.
            earliest = max(position.result() for position in prepared) - node.replicas + 1
            frame = earliest if change.frame is None else change.frame
            if frame < earliest:
                raise InputError(f"{node.name} is at frame {earliest}, past frame {frame}")
            for committed in [worker.call("commit", frame) for worker in workers]:
                committed.result()
        except BaseException:
            for worker in workers:
                worker.call("cancel")
            raise
        node.block = change.block or node.block
    return frame
