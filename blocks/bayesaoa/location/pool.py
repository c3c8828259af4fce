"""One station's looks on one channel, in bounded memory.

When it is full, looks that share a cell of the map, a span of time and a sector of the compass give
way to the latest of them, which then counts for them all. If that leaves too many, a sample of them
is kept. So the same looks in the same order always leave the same ones.
"""

import numpy as np
from scipy.optimize import brentq

from bayesaoa.formats.bearings.look import Look

MOST_KEPT = 1500
_THINNED_TO = 1000  # Three times as many as the search draws.
_MOST_CELLS = 256
_SPANS_IN_AN_AGE = 16  # A look that is half a minute old is still kept to the second.
_SECTOR_DEG = 15.0  # So that a brief talker is not lost to the one who spoke next.


class Pool:
    def __init__(self) -> None:
        self.looks: list[Look] = []
        self.counts: list[float] = []
        """How many looks each one stands for."""
        self._cell = 2.0**-24  # Degrees or metres. In degrees, 7 mm.
        self._rng = np.random.default_rng(0)

    def __len__(self) -> int:
        return len(self.looks)

    def add(self, look: Look) -> None:
        if len(self.looks) == MOST_KEPT:
            self._thin()
        self.looks.append(look)
        self.counts.append(1)

    def _thin(self) -> None:
        facts = [(look.x, look.y, look.time, _strongest_deg(look)) for look in self.looks]
        x, y, time, bearing = np.array(facts, float).T
        while len(np.unique(x // self._cell + 1j * (y // self._cell))) > _MOST_CELLS:
            self._cell *= 2
        time = np.nan_to_num(time)
        sector = bearing % 360 // _SECTOR_DEG
        keys = np.array((sector, x // self._cell, y // self._cell, *_spans(time)))
        order = np.lexsort((time, *keys))
        changes = np.diff(keys[:, order], append=np.inf) != 0
        is_last = changes.any(axis=0)
        counts = np.diff(np.cumsum(np.array(self.counts)[order])[is_last], prepend=0)
        visit = np.r_[0, changes[1:].any(axis=0)[is_last][:-1].cumsum()]
        chances = _chances(counts / np.bincount(visit, counts)[visit])
        # Systematic sampling, so that each visit to a cell gets its share.
        is_drawn = np.diff(np.floor(np.r_[0, chances].cumsum() + self._rng.random())) > 0
        kept, counts = order[is_last][is_drawn], (counts / chances)[is_drawn]
        self.looks = [self.looks[n] for n in np.sort(kept)]
        self.counts = counts[kept.argsort()].tolist()


def _chances(shares: np.ndarray) -> np.ndarray:
    """Of being kept. The root favours a visit's rarer sectors, which may be another talker's."""
    if len(shares) <= _THINNED_TO:
        return np.ones(len(shares))
    roots = np.sqrt(shares)
    scale = brentq(lambda each: np.minimum(each * roots, 1).sum() - _THINNED_TO, 0, 2 / roots.min())
    return np.asarray(np.minimum(scale * roots, 1))


def _strongest_deg(look: Look) -> float:
    amplitudes = look.amplitudes
    strongest = amplitudes.index(max(amplitudes)) if len(amplitudes) > 1 else 0
    return look.heading_deg - look.angles_deg[strongest]


def _spans(time: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each look's span of time, as its length and its number. Older looks get longer spans."""
    length = 2 ** np.floor(np.log2(np.maximum((time.max() - time) / _SPANS_IN_AN_AGE, 1e-3)))
    return length, time // length
