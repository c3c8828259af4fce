"""Trying a live change on its block and on every block below, before anything is changed."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from bayesaoa.errors import GraphError, InputError
from bayesaoa.runtime.execution.changes import Change
from bayesaoa.runtime.execution.runners import Handle
from bayesaoa.runtime.execution.wiring import Node
from bayesaoa.runtime.frame import Frame

Changes = dict[Node, Change]

_TRIAL_SECONDS = 300.0
"""Long enough for a small computer to compile an estimator."""


class Trials:
    """Passes one frame through copies of the blocks, each in its own process."""

    def __init__(self, workers: dict[Node, list[Handle]]) -> None:
        self._workers = workers
        self._one_at_a_time = threading.Lock()
        self._landing: Changes = {}
        """Changes that have passed and are not yet made. Later ones must suit them too."""

    @contextmanager
    def passed(self, node: Node, change: Change) -> Iterator[None]:
        """Raise InputError if the change would end the graph; otherwise, make it in the body."""
        with self._one_at_a_time:
            others = {n: c for n, c in self._landing.copy().items() if n is not node}
            # The block's latest frame stands for those on their way, and the source's for the rest.
            self._try(node, change, None, others)
            if to_come := self._frame_to_come(node, others):
                self._try(node, change, to_come, others)
            self._landing[node] = change
        try:
            yield
        finally:
            if self._landing.get(node) is change:
                self._landing.pop(node, None)

    def _frame_to_come(self, node: Node, changes: Changes) -> Frame | None:
        frame = None
        for above in reversed(list(node.ancestors())):
            try:
                frame = self._ask(above, changes.get(above), frame)
            except InputError:
                frame = None
        return frame

    def _try(self, node: Node, change: Change, frame: Frame | None, others: Changes) -> None:
        given = self._ask(node, change, frame)
        if not (refusals := dict(self._refusals(node, given, others))):
            return
        # What a copy refuses with no change, though the block itself runs, is not held against it.
        try:
            excused = dict(self._refusals(node, self._ask(node, None, frame), others))
        except InputError:
            excused = {}
        for below, reason in refusals.items():
            if below not in excused:
                raise InputError(f"{below.name} would fail: {reason}")

    def _refusals(
        self, node: Node, given: Frame | None, changes: Changes
    ) -> Iterator[tuple[Node, str]]:
        for below in node.downstream if given else ():
            try:
                passed_on = self._ask(below, changes.get(below), given)
            except InputError as error:
                yield below, str(error)
            else:
                yield from self._refusals(below, passed_on, changes)

    def _ask(self, node: Node, change: Change | None, frame: Frame | None) -> Frame | None:
        try:
            return self._workers[node][0].call("try_out", change, frame).result(_TRIAL_SECONDS)
        except TimeoutError:
            raise GraphError(
                f"{node.name} took over {_TRIAL_SECONDS:g} s to try one frame; nothing changed"
            ) from None
