"""Blocks joined into a graph: wire it, run it, and change it while it runs."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from numbers import Integral
from typing import Any

from bayesaoa.errors import GraphError, InputError
from bayesaoa.runtime.block import Block
from bayesaoa.runtime.execution.agreement import agree
from bayesaoa.runtime.execution.changes import Change, in_order, rehearse
from bayesaoa.runtime.execution.runners import make_runner
from bayesaoa.runtime.execution.supervisor import Supervisor
from bayesaoa.runtime.execution.trial import Trials
from bayesaoa.runtime.execution.wiring import Node, Wiring
from bayesaoa.runtime.execution.worker import Worker
from bayesaoa.runtime.stats import BlockStats, summarise
from bayesaoa.runtime.transport.control_socket import ControlServer


class Flowgraph:
    """Usage: `graph = Flowgraph()`, `graph.connect(source, ..., sink)`, `graph.run()`.

    With `control`, an endpoint, `bayesaoa control` can inspect and change the running graph.
    An endpoint beyond loopback needs the path of `keys`, or `insecure`.
    Where a method takes a block, its name will do.
    """

    def __init__(
        self,
        control: str | int | None = None,
        *,
        keys: str | os.PathLike[str] | None = None,
        insecure: bool = False,
    ) -> None:
        self._wiring = Wiring()
        self._supervisor: Supervisor | None = None
        self._control = (
            None
            if control is None
            else ControlServer(self, str(control), os.fspath(keys) if keys else None, insecure)
        )

    @property
    def blocks(self) -> dict[str, Block]:
        return {name: node.block for name, node in self._wiring.nodes.items()}

    @property
    def control_endpoint(self) -> str | None:
        """Where the control socket listens. A `*` for the port is filled in at the start."""
        return self._control.endpoint if self._control else None

    def connect(self, *blocks: Block) -> None:
        """Feed each block to the next. Connect again from the same block to fan out."""
        self._check_not_started()
        self._wiring.connect(blocks)

    def tap(self, above: Block, block: Block) -> None:
        """Give a block, as its second input, the frames of one further up its own chain."""
        self._check_not_started()
        self._wiring.tap(above, block)

    def feedback(self, controller: Block | str, target: Block | str, delay: int = 64) -> None:
        """Give the target, before its frame n + delay, what the controller said after frame n."""
        self._check_not_started()
        self._wiring.feedback(self._wiring.find(controller), self._wiring.find(target), delay)

    def replicate(self, block: Block | str, replicas: int) -> None:
        """Deal the block's frames to this many copies of it, and merge their output in order."""
        self._check_not_started()
        self._wiring.replicate(self._wiring.find(block), replicas)

    def schedule(self, block: Block | str, /, frame: int, **values: Any) -> None:
        """Set parameters just before the block takes this frame, or a source makes it."""
        node = self._wiring.find(block)
        if not isinstance(frame, Integral) or frame < 0:
            raise InputError(f"{node.name}: frame must be a whole number from 0, not {frame!r}")
        change = Change(values, frame=int(frame))
        if self._supervisor:
            self._change(node, change)
        else:
            changes = in_order([*node.changes, change])
            rehearse(node.block, changes)
            node.changes = changes

    def run(self, runner: str = "threads") -> None:
        """Run to the end, under "threads", "processes" or "ray"."""
        self.start(runner)
        self.wait()

    def start(self, runner: str = "threads") -> None:
        """Return once every block has started."""
        self._check_not_started()
        self._wiring.check()
        if self._control:
            self._control.listen()
        try:
            nodes = list(self._wiring.nodes.values())
            supervisor = Supervisor(nodes, make_runner(runner), self._ended)
        except BaseException:
            self._ended()
            raise
        self._trials = Trials(supervisor.workers)
        self._supervisor = supervisor
        with self._interruptible():
            supervisor.begin()
            supervisor.started.wait()
        if not supervisor.flowed:
            self.wait()
        elif self._control:
            self._control.serve()

    def wait(self, timeout: float | None = None) -> bool:
        """Wait for the end, or say False after `timeout` seconds. Raises if a block failed."""
        supervisor = self._started()
        with self._interruptible():
            if not supervisor.ended.wait(timeout):
                return False
        if supervisor.error:
            raise supervisor.error
        return True

    def stop(self, timeout: float = 5.0) -> None:
        """End the sources, and give the frames on their way `timeout` seconds to arrive."""
        if self._supervisor:
            self._supervisor.stop(timeout)
            self.wait()

    def reopen(self) -> None:
        """Have the sinks open their files again, as after logrotate. Safe in a signal handler."""
        if self._supervisor:
            self._supervisor.reopen()

    def get(self, block: Block | str) -> dict[str, Any]:
        """The present value of each of the block's parameters."""
        node = self._wiring.find(block)
        if self._supervisor:
            self._supervisor.monitor.refresh([node])
            self._supervisor.monitor.update_block(node)
        return node.block.settings

    def set(self, block: Block | str, /, **values: Any) -> int:
        """Set all of these parameters or none, and give the first frame that they hold for.

        On a running graph, a change that this block or one below it would fail on is refused.
        """
        node = self._wiring.find(block)
        if not self._supervisor:
            rehearse(node.block, [Change(values), *node.changes])
            node.block.configure(**values)
            return 0
        frame = self._change(node, Change(values))
        self.get(node.name)
        return frame

    def swap(self, block: Block | str, new: Block | str, /, **values: Any) -> int:
        """Put a new block in this one's place, under its name, and give its first frame.

        For an estimator, `new` may be the name of a method, with its parameters after it.
        """
        node, supervisor = self._wiring.find(block), self._started()
        self.get(node.name)
        if isinstance(new, str):
            new = node.block.variant(new, **values)
        elif values:
            raise InputError("give parameters to the new block itself, or swap by name")
        self._wiring.check_swap(node, new)
        if new.stays_in_caller and not isinstance(supervisor.workers[node][0], Worker):
            raise GraphError(f"{new.name} must run in the caller's process; {node.name} does not")
        own_name, vars(new)["name"] = new.name, node.name
        try:
            return self._change(node, Change(block=new))
        except BaseException:
            vars(new)["name"] = own_name
            raise

    def stats(self) -> list[BlockStats]:
        """Each block's rate, queue, drops, busy share and counters."""
        if self._supervisor:
            return self._supervisor.monitor.stats()
        return [summarise(name, type(b).__name__, [], [], 0) for name, b in self.blocks.items()]

    def __repr__(self) -> str:
        run = self._supervisor
        state = "not started" if not run else "ended" if run.ended.is_set() else "running"
        return "\n".join([f"Flowgraph, {state}", *self._wiring.outline()])

    def _change(self, node: Node, change: Change) -> int:
        supervisor = self._started()
        supervisor.started.wait()
        # The frames that a scheduled change will meet are not known yet.
        with self._trials.passed(node, change) if change.frame is None else nullcontext():
            return agree(node, supervisor.workers[node], change)

    def _started(self) -> Supervisor:
        if not self._supervisor:
            raise GraphError("the graph has not been started")
        return self._supervisor

    def _check_not_started(self) -> None:
        if self._supervisor:
            raise GraphError("the graph has been started already; a graph runs once")

    def _ended(self) -> None:
        if self._control:
            self._control.close()

    @contextmanager
    def _interruptible(self) -> Iterator[None]:
        """On Ctrl-C or SIGTERM, end the graph in order before the program goes."""
        ours = (
            threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
        )
        if ours:
            signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
        try:
            yield
        except (KeyboardInterrupt, SystemExit):
            self._started().interrupt()
            raise
        finally:
            if ours:
                signal.signal(signal.SIGTERM, signal.SIG_DFL)
