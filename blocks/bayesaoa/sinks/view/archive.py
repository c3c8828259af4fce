"""A whole run's marks, in bounded memory. Thinning loses estimates, but never a transmission.

Marks are picked with `take` and `compress`, which copy records ten times faster than indexing does.
"""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from bayesaoa.formats.results.marks import MARK

MOST_MARKS = 2_500_000  # 350 MB. Past that the oldest go, transmissions and all.
MOST_DETAIL = 400_000  # Marks beyond the first of each transmission.
CHUNK_MARKS = 2**15

_FIRST_STEP = 0.25  # Seconds: two windows and a little.
_ALIKE_DEG = 15.0
_HASH = np.uint64(0x9E3779B97F4A7C15)  # 2⁶⁴ over the golden ratio.


class Chunk:
    """Some marks, which never change. Those of one estimate and one sender are neighbours."""

    def __init__(self, marks: np.ndarray, step: float = 0.0) -> None:
        self.marks = marks
        self.step = step
        """Estimates that are alike have been cut down to one in each step of time."""
        self.start, self.end = float(marks["time"].min()), float(marks["end"].max())
        self._listed: tuple[int, np.ndarray] | None = None

    @cached_property
    def latest(self) -> np.ndarray:
        return latest(self.marks)

    @cached_property
    def sent(self) -> np.ndarray:
        return count_sent(self.marks)

    @cached_property
    def detail(self) -> int:
        return int(np.count_nonzero(self.marks["time"] != self.marks["began"]))

    def transmissions(self, sender: int) -> np.ndarray:
        """The page asks for one sender's again and again."""
        if not (listed := self._listed) or listed[0] != sender:
            own = self.marks.compress(self.marks["sender"] == sender)
            listed = self._listed = sender, clearest(heard(own))
        return listed[1]

    def thinned(self) -> "Chunk":
        """The first of those that are alike stays, and lasts until the last of them ended."""
        marks, step = self.marks, max(2 * self.step, _FIRST_STEP)
        starts = np.flatnonzero(changes(marks["sender"], marks["time"], marks["index"]))
        # A hash of each estimate's coarse angles, its labels, and whether it has a heading.
        cells = np.nan_to_num(marks["angle_deg"] % 360 // _ALIKE_DEG, nan=360) * 2**32
        hashes = (cells + 2 * marks["labels"] + np.isnan(marks["heading_deg"])).astype("u8") * _HASH
        looks = np.add.reduceat((hashes ^ (hashes >> 29)) * _HASH, starts)
        began = marks["began"][starts]
        keys = looks, (marks["time"][starts] - began) // step, began, marks["sender"][starts]
        order = np.lexsort(keys)
        firsts = np.flatnonzero(changes(*(key[order] for key in keys)))
        ends = np.full(len(starts), np.nan)
        ends[order[firsts]] = np.maximum.reduceat(marks["end"][starts][order], firsts)
        ends = ends.repeat(np.diff(starts, append=len(marks)))
        kept = marks.compress(~np.isnan(ends))
        kept["end"] = ends[~np.isnan(ends)]
        return Chunk(kept, step)


class Archive:
    """One thread adds. Any may take `chunks`, which is replaced and never altered."""

    def __init__(self) -> None:
        self.chunks: list[Chunk] = []
        self.has_forgotten = False

    def add(self, marks: np.ndarray) -> None:
        chunks = [*self.chunks, Chunk(marks)]
        # Joined only to one no larger, so that a mark is copied few times.
        while len(chunks) > 1 and len(chunks[-2].marks) <= 2 * len(chunks[-1].marks):
            if not _join(chunks, len(chunks) - 2):
                break
        while sum(chunk.detail for chunk in chunks) > MOST_DETAIL and _thin_one(chunks):
            pass
        while sum(len(chunk.marks) for chunk in chunks) > MOST_MARKS:
            del chunks[0]
            self.has_forgotten = True
        self.chunks = chunks


def _join(chunks: list[Chunk], first: int) -> bool:
    pair = chunks[first : first + 2]
    if fits := sum(len(chunk.marks) for chunk in pair) <= CHUNK_MARKS:
        step = min(chunk.step for chunk in pair)
        chunks[first : first + 2] = [Chunk(joined(chunk.marks for chunk in pair), step)]
    return fits


def _thin_one(chunks: list[Chunk]) -> bool:
    """Thins the least thinned chunk, the oldest first. The newest `CHUNK_MARKS` are spared."""
    newer = np.cumsum([len(chunk.marks) for chunk in reversed(chunks)])[::-1]
    old = [n for n in range(len(chunks) - 1) if newer[n + 1] >= CHUNK_MARKS]
    if not (able := [n for n in old if chunks[n].step < chunks[n].end - chunks[n].start]):
        return False
    place = min(able, key=lambda n: chunks[n].step)
    chunks[place] = chunks[place].thinned()
    if place and chunks[place - 1].step == chunks[place].step:
        _join(chunks, place - 1)
    return True


def joined(parts: Iterable[np.ndarray]) -> np.ndarray:
    """As bytes, which NumPy joins many times faster than records."""
    return np.concatenate([np.empty(0, "u1"), *(part.view("u1") for part in parts)]).view(MARK)


def changes(*columns: np.ndarray) -> np.ndarray:
    """True for the first row, and for each that differs from the one before."""
    differs = np.ones(len(columns[0]), bool)
    differs[1:] = np.any([column[1:] != column[:-1] for column in columns], axis=0)
    return differs


def heard(marks: np.ndarray) -> np.ndarray:
    return marks.compress(~np.isnan(marks["angle_deg"]))


def latest(marks: np.ndarray) -> np.ndarray:
    """For each sender, its latest estimate with bearings and its latest with none."""
    kinds = 2 * marks["sender"] + np.isnan(marks["angle_deg"])
    order = np.lexsort((marks["index"], marks["time"], kinds))
    is_new = changes(kinds[order])
    lasts = order[np.roll(is_new, -1)][is_new.cumsum() - 1]
    is_latest = [marks[name][order] == marks[name][lasts] for name in ("time", "index")]
    return marks.take(order[np.all(is_latest, axis=0)])


def count_sent(marks: np.ndarray) -> np.ndarray:
    """Two rows: senders, and how many transmissions each begins among these marks."""
    begins = changes(marks["sender"], marks["time"]) & (marks["time"] == marks["began"])
    senders = marks["sender"][begins & ~np.isnan(marks["angle_deg"])]
    return np.array(np.unique(senders, return_counts=True))


def clearest(marks: np.ndarray) -> np.ndarray:
    """For each of one sender's transmissions, in order: its loudest mark, with the highest `end`
    and `source` of them all."""
    marks = marks.take(np.lexsort((-marks["amplitude"], -marks["snr_db"], marks["began"])))
    firsts = np.flatnonzero(changes(marks["began"]))
    loudest = marks.take(firsts)
    for name in ("end", "source"):
        loudest[name] = np.maximum.reduceat(marks[name], firsts)
    return loudest
