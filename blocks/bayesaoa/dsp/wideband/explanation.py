"""What the two models of a frame share: sources are added while the evidence rises."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from bayesaoa.dsp.wideband.search import BandSearch

NO_DIRECTIONS = np.empty((2, 0))


class Explanation(Protocol):
    """Some sources that account for a frame."""

    directions_deg: np.ndarray
    """A row of azimuths over a row of elevations."""
    evidence: float
    """The log of its odds against there being no source."""
    most_sources: int

    @property
    def misfits(self) -> bool:
        """Whether it leaves more than noise, echoes and the array's errors would."""

    @property
    def shares(self) -> np.ndarray:
        """Each source's part of the frame's power."""

    @property
    def noise_share(self) -> float:
        """The part that they leave."""

    def grown(self, search: BandSearch) -> "Explanation":
        """With one more source, and all of them where the search finds them."""

    def followed_by(self, directions_deg: np.ndarray) -> "Explanation":
        """With one more source, and all of them at these directions."""

    def variances(self, axes: int) -> np.ndarray:
        """Radians², shaped (axes, sources)."""


def explain(
    empty: Explanation, grow: Callable[[Explanation], Explanation | None], sources: int | None
) -> tuple[Explanation, float]:
    """The explanation with this many sources, or else the likeliest, and its probability."""
    tried, best = [empty], empty
    while len(tried) <= min(sources or empty.most_sources, empty.most_sources):
        if (grown := grow(tried[-1])) is None:
            break
        tried.append(grown)
        if sources or grown.evidence > best.evidence:
            best = grown
        elif best is not tried[-2] or not grown.misfits:
            break  # A source may fail to stand out only because the next is still unexplained.
    evidences = np.array([each.evidence for each in tried])
    return best, float(np.exp(best.evidence - np.logaddexp.reduce(evidences)))
