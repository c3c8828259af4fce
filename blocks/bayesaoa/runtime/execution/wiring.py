"""The shape of a graph, and the mistakes that are refused before it starts."""

import threading
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import count, pairwise

from bayesaoa.errors import GraphError
from bayesaoa.runtime.block import Block, Sink, Source
from bayesaoa.runtime.execution.changes import Change

MAX_REPLICAS = 32


@dataclass(eq=False)
class Node:
    """A place in the graph. It outlasts a swap of its block."""

    name: str
    block: Block
    upstream: "Node | None" = None
    downstream: list["Node"] = field(default_factory=list)
    replicas: int = 1
    changes: list[Change] = field(default_factory=list)
    feedback_delay: int | None = None
    """Set on a controller, whose target is the node upstream."""
    tapped: "Node | None" = None
    """The ancestor whose frames are its second input."""
    changing: threading.Lock = field(default_factory=threading.Lock)

    @property
    def controlled(self) -> bool:
        return any(node.feedback_delay for node in self.downstream)

    @property
    def leads_to_tap(self) -> bool:
        """Whether it or a block below has a second input, and so needs the stream's marks."""
        return bool(self.tapped) or any(node.leads_to_tap for node in self.downstream)

    def ancestors(self) -> Iterator["Node"]:
        node = self
        while node.upstream:
            yield (node := node.upstream)


class Wiring:
    def __init__(self) -> None:
        self.nodes: dict[str, Node] = {}

    def find(self, block: Block | str) -> Node:
        for node in self.nodes.values():
            if block is node.block or block == node.name:
                return node
        name = getattr(block, "name", block)
        raise GraphError(f"{name} is not in the graph, which has: {', '.join(self.nodes)}")

    def holds(self, block: Block) -> bool:
        return any(block is node.block for node in self.nodes.values())

    def connect(self, blocks: tuple[Block, ...]) -> None:
        if len(blocks) < 2:
            raise GraphError("connect takes two blocks or more")
        for block in blocks:
            _check_is_block(block)
        for first, second in pairwise(blocks):
            if isinstance(first, Sink):
                raise GraphError(f"{first.name} is a sink, so it cannot feed {second.name}")
            if isinstance(second, Source):
                raise GraphError(f"{second.name} is a source, so {first.name} cannot feed it")
            self._join(self._node(first), self._node(second))

    def tap(self, above: Block, block: Block) -> None:
        for each in (above, block):
            _check_is_block(each)
        if not block.taps:
            raise GraphError(f"{block.name} has no second input, so it cannot tap {above.name}")
        if tapped := (node := self._node(block)).tapped:
            raise GraphError(f"{node.name} taps {tapped.name} already")
        node.tapped = self._node(above)

    def feedback(self, controller: Node, target: Node, delay: int) -> None:
        if controller.upstream is not target:
            raise GraphError(f"to control {target.name}, {controller.name} must directly follow it")
        if target.controlled:
            raise GraphError(f"{target.name} has a controller already")
        if not isinstance(delay, int) or delay < 1:
            raise GraphError(f"the delay of {controller.name}'s feedback must be 1 frame or more")
        controller.feedback_delay = delay

    def replicate(self, node: Node, replicas: int) -> None:
        if not isinstance(replicas, int) or not 1 <= replicas <= MAX_REPLICAS:
            raise GraphError(f"{node.name} can have 1 to {MAX_REPLICAS} replicas, not {replicas}")
        node.replicas = replicas

    def check(self) -> None:
        if not self.nodes:
            raise GraphError("the graph is empty: connect some blocks")
        for node in self.nodes.values():
            if not node.upstream and not isinstance(node.block, Source):
                raise GraphError(f"nothing feeds {node.name}: connect a source to it")
            if not node.downstream and not isinstance(node.block, Sink):
                raise GraphError(f"{node.name} feeds nothing: connect a sink to it")
            if node.replicas > 1 and (isinstance(node.block, Source | Sink) or node.feedback_delay):
                raise GraphError(f"{node.name} is a source, sink or controller: it has no replicas")
            if not node.upstream:
                _check_kinds(node, node.block, "any")
        for node in self.nodes.values():
            _check_tap(node)

    def check_swap(self, node: Node, new: Block) -> None:
        _check_is_block(new)
        if self.holds(new):
            raise GraphError(f"{new.name} is in the graph already")
        if _role(new) != _role(node.block):
            raise GraphError(f"{node.name} is {_role(node.block)}, and {new.name} is {_role(new)}")
        if new.taps != node.block.taps:
            raise GraphError(f"{node.name} and {new.name} differ in their second input")
        _check_kinds(node, new, _kind_given(node.ancestors()))

    def outline(self) -> Iterator[str]:
        """Each source's tree of blocks, in lines of text."""
        for node in self.nodes.values():
            if not node.upstream:
                yield from _outline(node)

    def _node(self, block: Block) -> Node:
        if self.holds(block):
            return self.find(block)
        if block.name in self.nodes:
            if block.name != block.default_name():
                raise GraphError(f"two blocks are named {block.name}")
            numbered = (f"{block.name}-{n}" for n in count(2))
            vars(block)["name"] = next(name for name in numbered if name not in self.nodes)
        self.nodes[block.name] = Node(block.name, block)
        return self.nodes[block.name]

    def _join(self, first: Node, second: Node) -> None:
        if second.upstream is first:
            return
        if second is first or second in first.ancestors():
            raise GraphError(f"{first.name} feeding {second.name} makes a loop: use feedback")
        if second.upstream:
            raise GraphError(
                f"{second.name} has one input, from {second.upstream.name}, "
                f"so {first.name} cannot feed it"
            )
        second.upstream = first
        first.downstream.append(second)


def _outline(node: Node) -> Iterator[str]:
    replicas = f" ×{node.replicas}" if node.replicas > 1 else ""
    feedback = f", controls {node.upstream.name}" if node.upstream and node.feedback_delay else ""
    tap = f", taps {node.tapped.name}" if node.tapped else ""
    yield f"{node.name}: {node.block!r}{replicas}{feedback}{tap}"
    for below in node.downstream:
        first, rest = ("└─ ", "   ") if below is node.downstream[-1] else ("├─ ", "│  ")
        for number, line in enumerate(_outline(below)):
            yield (rest if number else first) + line


def _check_is_block(block: object) -> None:
    if isinstance(block, type):
        raise GraphError(f"{block.__name__} is a class: make a block with {block.__name__}(...)")
    if not isinstance(block, Block):
        raise GraphError(f"{block!r:.60} is not a block")
    if "counters" not in vars(block):
        raise GraphError(f"{type(block).__name__}.__init__ must call super().__init__()")


def _role(block: Block) -> str:
    if isinstance(block, Source):
        return "a source"
    return "a sink" if isinstance(block, Sink) else "a block with an input and an output"


def _kind_given(upwards: Iterable[Node]) -> str:
    return next((node.block.gives for node in upwards if node.block.gives != "same"), "any")


def _check_tap(node: Node) -> None:
    if not (kind := node.block.taps):
        return
    if not (tapped := node.tapped):
        raise GraphError(f"{node.name} needs {kind} too: call tap with the block that gives them")
    if tapped is node.upstream or tapped not in node.ancestors():
        raise GraphError(f"{node.name} can tap only a block above its input, not {tapped.name}")
    if node.replicas > 1 or tapped.replicas > 1:
        raise GraphError(f"{node.name} taps {tapped.name}, so neither can have replicas")
    if (given := _kind_given([tapped, *tapped.ancestors()])) != kind and "any" not in (given, kind):
        raise GraphError(f"{node.name} taps {kind}, but {tapped.name} gives {given}")


def _check_kinds(node: Node, block: Block, given: str) -> None:
    takes = block.takes.split(" or ")
    if node.upstream and "any" not in (given, *takes) and given not in takes:
        raise GraphError(
            f"{block.name} takes {block.takes}, but {node.upstream.name} gives {given}"
        )
    for below in node.downstream:
        _check_kinds(below, below.block, given if block.gives == "same" else block.gives)
