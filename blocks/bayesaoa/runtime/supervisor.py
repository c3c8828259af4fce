"""One run of a graph: starts the workers, watches them, and ends them all, whatever happens."""

import logging
import math
import threading
import time
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any

from bayesaoa.runtime.block import Sink
from bayesaoa.runtime.edges import Peer, Plan
from bayesaoa.runtime.monitor import Monitor
from bayesaoa.runtime.runners import Handle, Runner, replicas_of
from bayesaoa.runtime.wiring import Node

log = logging.getLogger(__name__)

_TICK_SECONDS = 0.05
_FAILURE_SECONDS = 1.0
"""How long the blocks below a failed one have to finish the frames that it sent."""
_DONE_SECONDS = 10.0
"""The same, when a block has raised Done."""
_HALT_SECONDS = 1.2
"""How long a halted block has to return from `work` and `stop`."""


class _Abandoned(Exception):
    """The graph was stopped while it was starting."""


class Supervisor:
    def __init__(self, nodes: list[Node], runner: Runner, on_end: Callable[[], None]) -> None:
        self.workers: dict[Node, list[Handle]] = {node: [] for node in nodes}
        self.monitor = Monitor(self.workers)
        self.started = threading.Event()
        """Set once frames flow, or the run has ended without."""
        self.ended = threading.Event()
        self.flowed = False
        self.error: BaseException | None = None
        self._runner = runner
        self._on_end = on_end
        self._runs: dict[Future, Node] = {}
        self._deadline = math.inf
        self._stop_asked = False

    def begin(self) -> None:
        threading.Thread(target=self._supervise, name="supervisor", daemon=True).start()

    def stop(self, seconds: float) -> None:
        """End the sources, and allow this long for the frames on their way."""
        self._allow(seconds)
        self._stop_asked = True
        self._tell(self.workers, "drain")

    def _supervise(self) -> None:
        try:
            self._start()
            self._watch()
        except _Abandoned:
            pass
        except BaseException as error:
            self.error = self.error or error
        try:
            self._shut_down()
        finally:
            self._on_end()
            self.ended.set()
            self.started.set()

    def _start(self) -> None:
        runner = self._runner
        for node, handles in self.workers.items():
            for block in replicas_of(node.block, node.replicas):
                handles.append(runner.launch(block, node.changes))
        everyone = [handle for handles in self.workers.values() for handle in handles]
        binds = [handle.call("bind", runner.endpoint(handle), runner.keys) for handle in everyone]
        addresses = self._gather(binds)
        numbered = iter(enumerate(addresses))
        peers = {node: [next(numbered) for _ in self.workers[node]] for node in self.workers}
        self._gather(
            [
                handle.call("connect", _plan(node, replica, peers))
                for node, handles in self.workers.items()
                for replica, handle in enumerate(handles)
            ]
        )
        # Sinks start last, so that input that cannot be opened costs nobody an output file.
        sinks = [node for node in self.workers if isinstance(node.block, Sink)]
        self._gather(self._tell(self.workers.keys() - sinks, "start"))
        self._gather(self._tell(sinks, "start"))
        self.monitor.sample()
        self._runs = self._tell(self.workers, "run")
        self.flowed = True
        if self._stop_asked:
            self._tell(self.workers, "drain")
        self.started.set()

    def _gather(self, futures: Iterable[Future]) -> list[Any]:
        while waiting := wait(futures, _TICK_SECONDS).not_done:
            for future in set(futures) - waiting:
                future.result()
            if self._stop_asked:
                raise _Abandoned
        return [future.result() for future in futures]

    def _watch(self) -> None:
        running = set(self._runs)
        while running and time.monotonic() < self._deadline:
            finished, running = wait(running, _TICK_SECONDS, FIRST_COMPLETED)
            for run in finished:
                self.error = self.error or run.exception()
                if run.exception() or run.result():
                    self._wind_down(self._runs[run])
            self.monitor.sample_if_due()

    def _wind_down(self, ended: Node) -> None:
        """Halt what feeds a block that has ended early, and let the rest finish."""
        self._allow(_FAILURE_SECONDS if self.error else _DONE_SECONDS)
        self._tell([ended, *ended.ancestors()], "halt", self.error is None)
        self._tell(self.workers, "drain")

    def _shut_down(self) -> None:
        cut_short = not all(run.done() for run in self._runs)
        self._tell(self.workers, "halt", False)
        closes = self._tell(self.workers, "close")
        stuck = wait(closes, _HALT_SECONDS).not_done
        for run in self._runs:
            if run.done():
                self.error = self.error or run.exception()
        if self._runs:
            self.monitor.finish(_TICK_SECONDS if stuck else _HALT_SECONDS)
            for name in sorted({closes[close].name for close in stuck}):
                log.warning("%s did not stop in time, and was abandoned", name)
            if cut_short and not self.error:
                self._report_leftovers()
        for handles in self.workers.values():
            for handle in handles:
                handle.kill()
        self._runner.close()

    def _report_leftovers(self) -> None:
        left = [f"{block.queue} at {block.name}" for block in self.monitor.stats() if block.queue]
        if left:
            log.warning("stopped with frames still waiting: %s", ", ".join(left))

    def _allow(self, seconds: float) -> None:
        self._deadline = min(self._deadline, time.monotonic() + seconds)

    def _tell(self, nodes: Iterable[Node], command: str, *arguments: Any) -> dict[Future, Node]:
        return {h.call(command, *arguments): node for node in nodes for h in self.workers[node]}


def _plan(node: Node, replica: int, peers: dict[Node, list[Peer]]) -> Plan:
    return Plan(
        number=peers[node][replica][0],
        replica=replica,
        replicas=node.replicas,
        upstream=peers[node.upstream] if node.upstream else [],
        downstream=[peers[below] for below in node.downstream],
        feedback_delay=node.feedback_delay,
        controlled=node.controlled,
    )
