"""Keeps recent readings of every worker, and the caller's blocks in step with them."""

import time
from collections import deque
from collections.abc import Iterable
from concurrent.futures import Future, wait
from functools import partial

from bayesaoa.runtime.execution.runners import Handle
from bayesaoa.runtime.execution.wiring import Node
from bayesaoa.runtime.execution.worker import Worker
from bayesaoa.runtime.stats import BlockStats, Status, summarise, total_counters

_SAMPLE_SECONDS = 1.0
_SAMPLES_KEPT = 3
_ANSWER_SECONDS = 1.0


class Monitor:
    def __init__(self, workers: dict[Node, list[Handle]]) -> None:
        self._workers = workers
        self._history: dict[Handle, deque[Status]] = {}
        self._latest: dict[Handle, Status] = {}
        self._sampled_at = 0.0
        self._finished = False

    def sample(self) -> None:
        """Ask every worker for a reading to keep, and wait for none."""
        self._sampled_at = time.monotonic()
        for handles in self._workers.values():
            for handle in handles:
                handle.call("status").add_done_callback(partial(self._keep, handle))

    def sample_if_due(self) -> None:
        if time.monotonic() - self._sampled_at > _SAMPLE_SECONDS:
            self.sample()

    def refresh(self, nodes: Iterable[Node], seconds: float = _ANSWER_SECONDS) -> None:
        """Take fresh readings. A worker that does not answer keeps its last."""
        if self._finished:
            return
        asked = {handle.call("status"): handle for n in nodes for handle in self._workers[n]}
        for answer in wait(asked, seconds).done:
            if not answer.exception():
                self._latest[asked[answer]] = answer.result()

    def update_block(self, node: Node) -> None:
        """Show settings and counters on a block that runs elsewhere, or as replicas."""
        handles = self._workers[node]
        readings = [self._latest[handle] for handle in handles if handle in self._latest]
        if readings and not (len(handles) == 1 and isinstance(handles[0], Worker)):
            furthest = max(readings, key=lambda status: status.taken)
            if furthest.kind == type(node.block).__name__:
                vars(node.block).update(furthest.settings, counters=total_counters(readings))

    def finish(self, seconds: float) -> None:
        self.refresh(self._workers, seconds)
        self._finished = True
        for node in self._workers:
            self.update_block(node)

    def stats(self) -> list[BlockStats]:
        self.refresh(self._workers)
        return [self._stats_of(node) for node in self._workers]

    def _stats_of(self, node: Node) -> BlockStats:
        heard = [handle for handle in self._workers[node] if self._history.get(handle)]
        above = self._workers[node.upstream] if node.upstream else []
        return summarise(
            node.name,
            type(node.block).__name__,
            before=[self._history[handle][0] for handle in heard],
            now=[self._latest[handle] for handle in heard],
            offered=sum(self._latest[handle].sent for handle in above if handle in self._latest),
        )

    def _keep(self, handle: Handle, answer: Future) -> None:
        if not answer.exception():
            self._latest[handle] = answer.result()
            self._history.setdefault(handle, deque(maxlen=_SAMPLES_KEPT)).append(answer.result())
