"""The order in which a switch visits the antennas."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayesaoa.errors import InputError
from bayesaoa.limits import MAX_ANTENNAS

_MOST_SLOTS = 1024


class Cycle(NamedTuple):
    length: int
    """In slots, with those that are skipped."""
    slots: np.ndarray
    """The places of those that are not."""
    visits: np.ndarray
    """Places among `slots`, shaped (antennas, visits). Each column makes a snapshot."""


def cycle_of(order: str | Sequence[int | None]) -> Cycle:
    """From "0,1,2,-", or from a list with None for a slot to skip."""
    if isinstance(order, str):
        words = re.split(r"\s*,\s*|\s+", order.strip())
        if not all(word == "-" or word.isdecimal() for word in words):
            raise InputError(f"--switched lists antennas from 0, and - to skip, not {order!r:.60}")
        order = [None if word == "-" else int(word) for word in words]
    visited = [antenna for antenna in order if antenna is not None]
    count = len(set(visited))
    is_whole = 2 <= count <= MAX_ANTENNAS and set(visited) == set(range(count))
    if not is_whole or len(order) > _MOST_SLOTS:
        raise InputError(
            "--switched must visit two or more antennas, numbered from 0 with none left out, in "
            f"up to {_MOST_SLOTS} slots; it has {sorted(set(visited))!s:.80}"
        )
    visits = [np.flatnonzero(np.equal(visited, antenna)) for antenna in range(count)]
    fewest = min(map(len, visits))
    slots = np.flatnonzero([antenna is not None for antenna in order])
    return Cycle(len(order), slots, np.array([own[:fewest] for own in visits]))
