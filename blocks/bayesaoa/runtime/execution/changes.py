"""Changes that wait for their frame, and the check that they will all be accepted."""

import copy
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from bayesaoa.runtime.block import Block


@dataclass
class Change:
    """New values for a block's parameters, or a block to take its place."""

    values: dict[str, Any] = field(default_factory=dict)
    block: Block | None = None
    frame: int | None = None
    """The first frame that it holds for; None for the earliest possible."""


def in_order(changes: Iterable[Change]) -> list[Change]:
    """By frame, and within a frame as given."""
    return sorted(changes, key=lambda change: change.frame or 0)


def rehearse(block: Block, changes: Iterable[Change]) -> Block:
    """A shallow copy of the block after the changes, or an InputError if one would be refused."""
    trial = copy.copy(block)
    for change in changes:
        trial = copy.copy(change.block or trial)
        vars(trial).update(trial.validate(**change.values))
    return trial
