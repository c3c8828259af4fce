"""Which signal of this window is which of the earlier ones."""

from collections import Counter
from collections.abc import Hashable, Sequence

import numpy as np

REMEMBERED = 4096
"""Past this many signals, the one that has been silent longest is forgotten."""

_LEAST_OVERLAP = 0.2  # Of two bands' union.
_ALIKE = 0.9  # |uᴴv|² of two signatures: looser than within a window, since a source may move.
_LONGEST_IN_PARTS = 4  # Windows. No preamble is longer, so the parts were joined by chance.
_FORGETTING = 0.01  # Of the room that a signal has left unused, each time that it is heard.


class Identities:
    """A signal is a place in the band. Its signature lets it be followed as it sweeps or drifts."""

    def __init__(self) -> None:
        self._ids = np.empty(0, int)
        self._spans = np.empty((0, 2))
        """The frequencies over which each has been heard; NaN once it has joined another."""
        self._signatures = np.empty((0, 0), complex)
        self._heard = np.empty(0, int)
        self._windows = self._last_id = 0
        self._in_parts: dict[int, int] = {}
        """For how many windows on end a place has been heard as several signals."""
        self._named: dict[Hashable, int] = {}

    def assign(
        self,
        bands: np.ndarray,
        signatures: np.ndarray,
        channels: Sequence[Hashable | None],
        slack: float,
    ) -> list[int]:
        """An identity for each (low, high), strongest first. Parts of one sweep share theirs.

        Frequencies closer than `slack` are not told apart. A tuned channel takes the identity of
        what it first hears, unless that is heard outside it too, and keeps it.
        """
        identities = self._of_places(bands, signatures, slack)
        taken = {each for each, channel in zip(identities, channels, strict=True) if not channel}
        for n, channel in enumerate(channels):
            if channel:
                own = self._named.get(channel, identities[n])
                identities[n] = self._named[channel] = self._new_id() if own in taken else own
                taken.add(identities[n])
        return identities

    def _of_places(self, bands: np.ndarray, signatures: np.ndarray, slack: float) -> list[int]:
        self._windows += 1
        if self._signatures.shape[1] != signatures.shape[1]:
            self._signatures = np.zeros((len(self._ids), signatures.shape[1]), complex)
        signatures = signatures / np.linalg.norm(signatures, axis=1, keepdims=True)
        places = self._match(bands + slack * np.array((-1, 1)), signatures)
        self._part(places, bands)
        for n in reversed(range(len(bands))):
            if n in places:
                self._update(places[n], bands[n], signatures[n])
        known = {n: int(self._ids[place]) for n, place in places.items()}
        new = [n for n in np.argsort(bands[:, 0]).tolist() if n not in known]
        known |= {n: self._new_id() for n in new}
        if new:
            self._remember([known[n] for n in new], bands[new], signatures[new])
        return [known[n] for n in range(len(bands))]

    def _match(self, bands: np.ndarray, signatures: np.ndarray) -> dict[int, int]:
        low, high = bands.T[:, :, None]
        first, last = self._spans.T
        overlap = np.minimum(high, last) - np.maximum(low, first)
        union = np.maximum(high, last) - np.minimum(low, first)
        alike = np.abs(signatures @ self._signatures.conj().T) ** 2 > _ALIKE
        fit = np.maximum(overlap, 0) / union
        scores = np.where((fit >= _LEAST_OVERLAP) | (alike & (overlap > 0)), fit + alike, 0)

        places: dict[int, int] = {}
        owners: dict[int, int] = {}
        rows, columns = np.nonzero(scores)
        order = np.argsort(-scores[rows, columns], kind="stable")
        pairs = list(zip(rows[order].tolist(), columns[order].tolist(), strict=True))
        for n, place in pairs:
            if n not in places and place not in owners:
                places[n], owners[place] = place, n
        for n, place in pairs:
            within = overlap[n, place] > (bands[n, 1] - bands[n, 0]) / 2
            if n not in places and within and alike[n, place] and alike[owners[place], place]:
                places[n] = place
            elif n in places and place not in owners and alike[n, place]:
                # It was a part of this signal, heard apart from the rest.
                is_covered = overlap[n, place] >= last[place] - first[place]
                self._spans[place] = np.nan if is_covered else self._spans[place]
        return places

    def _part(self, places: dict[int, int], bands: np.ndarray) -> None:
        """Leave a place to its strongest signal, once it has been heard in parts for too long."""
        shared = {place for place, parts in Counter(places.values()).items() if parts > 1}
        self._in_parts = {place: self._in_parts.get(place, 0) + 1 for place in shared}
        for place in (each for each in shared if self._in_parts[each] > _LONGEST_IN_PARTS):
            strongest, *others = sorted(n for n in places if places[n] == place)
            self._spans[place] = bands[strongest]
            for n in others:
                del places[n]

    def _update(self, place: int, band: np.ndarray, signature: np.ndarray) -> None:
        first, last = self._spans[place] + _FORGETTING * (band - self._spans[place])
        self._spans[place] = min(first, band[0]), max(last, band[1])
        self._signatures[place], self._heard[place] = signature, self._windows

    def _remember(self, ids: list[int], bands: np.ndarray, signatures: np.ndarray) -> None:
        heard = np.append(self._heard, [self._windows] * len(ids))
        kept = np.sort(np.argsort(heard, kind="stable")[-REMEMBERED:])
        self._heard, self._ids = heard[kept], np.append(self._ids, ids)[kept]
        self._spans = np.vstack((self._spans, bands))[kept]
        self._signatures = np.vstack((self._signatures, signatures))[kept]

    def _new_id(self) -> int:
        self._last_id += 1
        return self._last_id
