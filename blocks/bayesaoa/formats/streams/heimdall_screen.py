"""Picks out the Heimdall frames whose time is at odds with their neighbours'.

No time is absurd by itself, since a Raspberry Pi with no clock of its own may be years out, and
then step to the right time. So a header is believed once a neighbour agrees with it.
"""

from collections.abc import Generator, Iterable
from typing import TypeVar

from bayesaoa.formats.streams.heimdall import Header

T = TypeVar("T")

_SLACK_SECONDS = 60.0  # Far more than a busy host delays a time stamp.
_FRAME_SECONDS = 1.0  # Allowed for each frame between two, if they are shorter. Most last 0.44 s.
_MOST_DOUBTED = 2  # Of a first two that disagree, only the third can tell which is right.


def screened(
    frames: Iterable[tuple[Header, T] | None],
) -> Generator[tuple[Header, T] | None, None, None]:
    """The same frames in order, with the odd ones marked bad. None, for a wait, passes at once.

    Only a frame in doubt is held back, until a later one settles it.
    """
    believed: list[Header] = []
    doubted: list[tuple[Header, T]] = []
    for frame in frames:
        if frame is None:
            yield None
            continue
        header = frame[0]
        neighbours = believed + [earlier for earlier, _ in doubted]
        doubted.append(frame)
        if any(_agree(header, neighbour) for neighbour in neighbours):
            believed = [header]
            yield from (_judged(each, believed) for each in doubted)
            doubted = []
        elif len(doubted) > _MOST_DOUBTED:
            yield _judged(doubted.pop(0), believed)
    yield from (_judged(each, believed) for each in doubted)


def _judged(frame: tuple[Header, T], believed: list[Header]) -> tuple[Header, T]:
    header, rest = frame
    return frame if all(_agree(header, other) for other in believed) else (header.as_bad(), rest)


def _agree(one: Header, other: Header) -> bool:
    """Whether the frames counted between two headers account for the time between them."""
    if one.time is None or other.time is None:
        return one.time == other.time
    each = max(min(one.seconds, other.seconds), _FRAME_SECONDS)
    return abs(one.time - other.time) <= _SLACK_SECONDS + each * abs(one.index - other.index)
