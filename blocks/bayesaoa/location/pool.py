"""One station's looks on one channel, in bounded memory.

Now and then, looks that share a cell of the map, a span of time and a sector of the compass give
way to the latest of them, which then counts for them all. Cells and spans are powers of two, and
only ever grow. So what is kept does not depend on the order in which the looks arrived.
"""

import numpy as np

from bayesaoa.formats.bearings.look import Look

THINNED_EVERY = 1000  # Looks.
_MOST_CELLS = 256  # About as many as the search takes looks.
_SPANS_IN_AN_AGE = 32  # A look that is a minute old is still kept to the second.
_SECTOR_DEG = 15.0  # So that a brief talker is not lost to the one who spoke next.


class Pool:
    def __init__(self) -> None:
        self.total = 0
        """How many looks were ever added."""
        self._looks: list[Look] = []
        self._counts: list[float] = []
        self._thinned_to = 0
        self._cell = 2.0**-24  # Degrees or metres. In degrees, 7 mm.

    def __len__(self) -> int:
        return len(self._looks)

    def add(self, look: Look) -> None:
        self._looks.append(look)
        self._counts.append(1)
        self.total += 1
        if len(self._looks) > self._thinned_to + THINNED_EVERY:
            self._thin()

    def kept(self) -> tuple[list[Look], list[float]]:
        """The looks, and how many each one stands for."""
        if self.total > THINNED_EVERY and len(self._looks) > self._thinned_to:
            self._thin()
        return self._looks, self._counts

    def _thin(self) -> None:
        facts = [(look.x, look.y, look.time, _strongest_deg(look)) for look in self._looks]
        x, y, time, bearing = np.array(facts, float).T
        while (
            len(np.unique(np.floor(x / self._cell) + 1j * np.floor(y / self._cell))) > _MOST_CELLS
        ):
            self._cell *= 2
        time = np.nan_to_num(time)
        keys = (x // self._cell, y // self._cell, *_spans(time), bearing % 360 // _SECTOR_DEG)
        order = np.lexsort((time, *keys))
        is_last = np.diff(np.array(keys)[:, order], append=np.inf).any(axis=0)
        counts = np.diff(np.cumsum(np.array(self._counts)[order])[is_last], prepend=0)
        kept = order[is_last]
        self._looks = [self._looks[n] for n in np.sort(kept)]
        self._counts, self._thinned_to = counts[kept.argsort()].tolist(), len(kept)


def _strongest_deg(look: Look) -> float:
    amplitudes = look.amplitudes
    strongest = amplitudes.index(max(amplitudes)) if len(amplitudes) > 1 else 0
    return look.heading_deg - look.angles_deg[strongest]


def _spans(time: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each look's span of time, as its length and its number. Older looks get longer spans."""
    latest = time.max()
    length = 2 ** np.floor(np.log2(np.maximum((latest - time) / _SPANS_IN_AN_AGE, 1e-3)))
    # Judged at the span's end, so that all the looks in it agree.
    is_young = latest - (time // length + 1) * length < _SPANS_IN_AN_AGE * length
    length[is_young] /= 2
    return length, time // length
