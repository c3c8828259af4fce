"""One run of a graph: starts the workers, watches them, and ends them all, whatever happens."""

import atexit
import logging
import math
import threading
import time
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any

from bayesaoa.runtime.block import Sink, Source
from bayesaoa.runtime.execution.latch import Latch
from bayesaoa.runtime.execution.monitor import Monitor
from bayesaoa.runtime.execution.runners import Handle, Runner, replicas_of
from bayesaoa.runtime.execution.wiring import Node
from bayesaoa.runtime.transport.edges import Peer, Plan

log = logging.getLogger(__name__)

_TICK_SECONDS = 0.05
_FAILURE_SECONDS = 2.0
"""How long the blocks below a failed one have to finish the frames that it sent."""
_DONE_SECONDS = 10.0
"""How long other branches have, once the blocks below one that is Done have finished."""
_HALT_SECONDS = 3.0
"""How long a halted block has to return from `work` and `stop`."""
_INTERRUPT_SECONDS = (0.2, 1.3)
"""After Ctrl-C: when blocks are halted, and when they are abandoned."""
_QUIET_START_SECONDS = 10.0
"""How long frames must flow without a fault, if a sink gets none, as from a silent band."""


class _Abandoned(Exception):
    """The graph was stopped while it was starting."""


class Supervisor:
    def __init__(self, nodes: list[Node], runner: Runner, on_end: Callable[[], None]) -> None:
        self.workers: dict[Node, list[Handle]] = {node: [] for node in nodes}
        self.monitor = Monitor(self.workers)
        self.started = Latch()
        """Set once frames flow, or the run has ended without."""
        self.ended = Latch()
        self.flowed = False
        self.error: BaseException | None = None
        self._thread = threading.Thread(target=self._supervise, name="supervisor", daemon=True)
        self._runner = runner
        self._on_end = on_end
        self._runs: dict[Future, Node] = {}
        self._deadline = self._last_moment = math.inf
        self._stop_asked = self._cut_short = self._reopen_asked = False
        self._sinks = [node for node in nodes if isinstance(node.block, Sink)]
        self._sink_commands: list[Future] = []
        """Those not yet answered. A failure of one ends the run."""
        self._is_confirmed = False
        self._flowing_since = math.inf

    @property
    def is_ending(self) -> bool:
        """The frames on their way have only so long to arrive."""
        return self._deadline < math.inf

    def begin(self) -> None:
        atexit.register(self.interrupt)
        self._thread.start()

    def stop(self, seconds: float) -> None:
        """End the sources, and allow this long for the frames on their way."""
        self._allow(seconds)
        self._stop_asked = True
        self._tell(self.workers, "drain")

    def reopen(self) -> None:
        """It takes no lock, so a signal handler may call it."""
        self._reopen_asked = True

    def interrupt(self) -> None:
        """Stop in a hurry, and wait for the end."""
        to_halt, to_abandon = _INTERRUPT_SECONDS
        self._last_moment = min(self._last_moment, time.monotonic() + to_abandon)
        self.stop(to_halt)
        if self._thread.ident:
            self.ended.wait()

    def _supervise(self) -> None:
        try:
            self._start()
            self._watch()
            self._confirm_if_under_way(has_ended=True)
        except _Abandoned:
            pass
        except BaseException as error:
            self.error = self.error or error
        try:
            self._shut_down()
            self._clean_up()
        finally:
            self.ended.set()
            self.started.set()

    def _start(self) -> None:
        for node, handles in self.workers.items():
            for block in replicas_of(node.block, node.replicas):
                handles.append(self._runner.launch(block, node.changes))
        numbered = enumerate(self._gather(self._tell(self.workers, "address")))
        peers = {node: [next(numbered) for _ in self.workers[node]] for node in self.workers}
        self._gather(
            [
                handle.call("connect", _plan(node, replica, peers))
                for node, handles in self.workers.items()
                for replica, handle in enumerate(handles)
            ]
        )
        # Sinks start last, so that input that cannot be opened costs nobody an output file.
        self._gather(self._tell(self.workers.keys() - self._sinks, "start"))
        self._gather(self._tell(self._sinks, "start"))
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
        early: list[Node] = []
        while running and time.monotonic() < self._deadline:
            finished, running = wait(running, _TICK_SECONDS, FIRST_COMPLETED)
            for run in finished:
                self.error = self.error or run.exception()
                if run.exception() or run.result():
                    early.append(self._runs[run])
                    halted = self._halt_above(self._runs[run])
                    running = {other for other in running if self._runs[other] not in halted}
            self._attend_to_sinks()
            if self.error:
                self._allow(_FAILURE_SECONDS)
            elif early and not any(early[0] in self._runs[run].ancestors() for run in running):
                self._allow(_DONE_SECONDS)
            self.monitor.sample_if_due()
        self._cut_short = bool(running)

    def _attend_to_sinks(self) -> None:
        self._confirm_if_under_way(has_ended=False)
        if self._reopen_asked:
            self._reopen_asked = False
            self._sink_commands += self._tell(self._sinks, "reopen")
        self._check_sink_commands()

    def _check_sink_commands(self) -> None:
        for command in [command for command in self._sink_commands if command.done()]:
            self._sink_commands.remove(command)
            self.error = self.error or command.exception()

    def _confirm_if_under_way(self, has_ended: bool) -> None:
        """Under way: every sink has had a frame, or frames have flowed for long without a fault."""
        if self._is_confirmed:
            return
        stats = dict(zip(self.workers, self.monitor.stats(), strict=True))
        if not any(block.frames for block in stats.values()):
            return
        self._flowing_since = min(self._flowing_since, time.monotonic())
        has_lasted = has_ended or time.monotonic() - self._flowing_since > _QUIET_START_SECONDS
        is_untried = any(block.queue and not block.frames for block in stats.values())
        if all(stats[sink].frames for sink in self._sinks) or (
            has_lasted and not (self.error or is_untried)
        ):
            self._is_confirmed = True
            self._sink_commands += self._tell(self._sinks, "confirm")

    def _halt_above(self, ended: Node) -> list[Node]:
        """Halt what feeds a block that has ended early, and let the rest run dry."""
        halted = [ended, *ended.ancestors()]
        self._tell(halted, "halt", self.error is None)
        self._tell(self.workers, "drain")
        return halted

    def _shut_down(self) -> None:
        self._tell(self.workers, "halt", False)
        closes = self._tell(self.workers, "close")
        self._last_moment = min(self._last_moment, time.monotonic() + _HALT_SECONDS)
        while wait(closes, _TICK_SECONDS).not_done and time.monotonic() < self._last_moment:
            pass
        for run, node in self._runs.items():
            if run.done():
                self.error = self.error or run.exception()
            else:
                log.warning("%s did not stop in time, and was abandoned", node.name)
        self._check_sink_commands()
        self.monitor.finish(max(self._last_moment - time.monotonic(), _TICK_SECONDS))
        if self._cut_short and not self.error:
            self._report_leftovers()

    def _clean_up(self) -> None:
        for handles in self.workers.values():
            for handle in handles:
                handle.kill()
        self._runner.close()
        self._on_end()
        atexit.unregister(self.interrupt)

    def _report_leftovers(self) -> None:
        left = [f"{block.queue} at {block.name}" for block in self.monitor.stats() if block.queue]
        if left:
            log.warning("stopped with frames still waiting: %s", ", ".join(left))

    def _allow(self, seconds: float) -> None:
        self._deadline = min(self._deadline, time.monotonic() + seconds)

    def _tell(self, nodes: Iterable[Node], command: str, *arguments: Any) -> dict[Future, Node]:
        return {h.call(command, *arguments): node for node in nodes for h in self.workers[node]}


def _plan(node: Node, replica: int, peers: dict[Node, list[Peer]]) -> Plan:
    source = [node, *node.ancestors()][-1].block
    return Plan(
        number=peers[node][replica][0],
        replica=replica,
        replicas=node.replicas,
        upstream=peers[node.upstream] if node.upstream else [],
        downstream=[peers[below] for below in node.downstream],
        feedback_delay=node.feedback_delay,
        controlled=node.controlled,
        tapped=peers[node.tapped][0] if node.tapped else None,
        tappers=[peers[other][0] for other in peers if other.tapped is node],
        marked=[below.leads_to_tap for below in node.downstream],
        is_live=isinstance(source, Source) and source.is_live,
    )
