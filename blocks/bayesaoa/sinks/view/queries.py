"""What the page asks of an archive's chunks: a moment, a span of time, and the next thing heard."""

from collections.abc import Iterator, Sequence

import numpy as np

from bayesaoa.sinks.view.archive import (
    Chunk,
    changes,
    clearest,
    count_sent,
    joined,
    latest,
)

_CELL_DEG = 2.0  # About a dot's height.
_MOST_DOTS = 16_000  # With more, senders that share a cell share a dot.


def latest_by(chunks: Sequence[Chunk], time: float) -> tuple[np.ndarray, np.ndarray]:
    """Each sender's `latest` marks by then, and how many transmissions each had begun."""
    marks, counts = [], [np.empty((2, 0), int)]
    for chunk in chunks:
        if chunk.end <= time:
            marks.append(chunk.latest)
            counts.append(chunk.sent)
        elif chunk.start <= time:
            marks.append(latest(own := chunk.marks.compress(chunk.marks["time"] <= time)))
            counts.append(count_sent(own))
    senders, sent = np.hstack(counts)
    return latest(joined(marks)), np.bincount(senders, sent).astype(int)


def dots_between(
    chunks: Sequence[Chunk],
    start: float,
    end: float,
    columns: int,
    chosen: int,
    rows: str = "angle_deg",
    row_height: float = _CELL_DEG,
) -> np.ndarray:
    """A mark for each sender in each cell of a plot. It lasts until the last in that cell ends."""

    def one_in_each_cell(marks: np.ndarray, senders: np.ndarray) -> np.ndarray:
        column = ((marks["time"] - start) * (columns / (end - start))).clip(0) // 1
        keys = np.nan_to_num(marks[rows] // row_height), column, senders
        order = np.lexsort(keys)
        firsts = np.flatnonzero(changes(*(key[order] for key in keys)))
        dots = marks.take(order[firsts])
        dots["end"] = np.maximum.reduceat(marks["end"][order], firsts)
        return dots

    dots = joined(one_in_each_cell(own, own["sender"]) for own in _between(chunks, start, end))
    dots = one_in_each_cell(dots, dots["sender"])
    return dots if len(dots) <= _MOST_DOTS else one_in_each_cell(dots, dots["sender"] == chosen)


def transmissions_about(chunks: Sequence[Chunk], sender: int, time: float, most: int) -> np.ndarray:
    """Up to `most` of the sender's that had begun by `time`, and up to `most` after."""

    def nearest(marks: np.ndarray) -> np.ndarray:
        place = int(marks["began"].searchsorted(time, "right"))
        return marks[max(place - most, 0) : place + most]

    return nearest(clearest(joined(nearest(chunk.transmissions(sender)) for chunk in chunks)))


def next_time(
    chunks: Sequence[Chunk], time: float, way: int, sender: int, column: str
) -> float | None:
    """Of the next mark, forwards or backwards, by its "time" or by when it "began".

    A negative `sender` stands for all.
    """
    best = np.inf
    for chunk in chunks[::way]:
        near, far = (chunk.start, chunk.end) if way > 0 else (-chunk.end, -chunk.start)
        if far >= way * time and near < best:
            marks = chunk.marks
            times = way * marks["time"]
            fits = (times > way * time) & (marks["time"] == marks[column])
            fits &= ~np.isnan(marks["angle_deg"]) & ((marks["sender"] == sender) | (sender < 0))
            best = times[fits].min(initial=best)
    return float(way * best) if best < np.inf else None


def _between(chunks: Sequence[Chunk], start: float, end: float) -> Iterator[np.ndarray]:
    for chunk in chunks:
        if chunk.start <= end and start <= chunk.end:
            marks = chunk.marks
            is_inside = (marks["time"] <= end) & (start <= marks["end"])
            yield marks.compress(is_inside & ~np.isnan(marks["angle_deg"]))
