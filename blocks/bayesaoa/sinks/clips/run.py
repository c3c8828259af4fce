"""An unbroken run of samples at one tuning, held until its estimates have come, and its clips."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from bayesaoa.dsp.listening.audio import Modulation
from bayesaoa.dsp.listening.channeliser import Channeliser
from bayesaoa.runtime.frame import Frame
from bayesaoa.sinks.clips.clip import Clip, Tuning
from bayesaoa.sinks.clips.part import Part

_BLOCKS = 4  # Transformed at once: about 0.1 s, which also gives the nulls enough snapshots.


class Run:
    def __init__(self, first: Frame, modulation: Modulation | None) -> None:
        assert first.sample_rate
        self.origin = first.replace(data=np.empty(0))
        self.bank = Channeliser(first.sample_rate, len(first.data))
        self.length = 0
        self._modulation = modulation
        self._pieces: deque[tuple[int, np.ndarray]] = deque()
        self._next_block = 0
        self._clips: list[Clip] = []
        self._latest: dict[int, Clip] = {}
        """The current clip, by its transmission's number."""

    @property
    def passed(self) -> int:
        """How many samples have been cut into clips, and let go."""
        return self._next_block * self.bank.hop

    def is_continued_by(self, frame: Frame) -> bool:
        origin = self.origin
        return (
            not frame.gap
            and frame.offset == origin.offset + self.length
            and (frame.frequency, frame.sample_rate) == (origin.frequency, origin.sample_rate)
            and len(frame.data) == self.bank.antennas
        )

    def extend(self, samples: np.ndarray) -> None:
        self._pieces.append((self.length, samples))
        self.length += samples.shape[1]

    def add(self, part: Part, tuning: Tuning | None) -> None:
        for number in part.paths:
            clip = before = self._latest.get(number)
            if not (clip and clip.can_hold(part)):
                clip = Clip(number, self.bank, self.origin.frequency or 0, tuning, self._modulation)
                if before:
                    before.is_over, clip.span = True, before.span
                self._latest[number] = clip
                self._clips.append(clip)
            clip.add(part)

    def end(self, number: int) -> None:
        if clip := self._latest.pop(number, None):
            clip.is_over = True

    def cut(self, keep: int) -> Iterator[tuple[Clip, np.ndarray]]:
        """Each clip's next pieces, from all but the last `keep` samples. With 0, the run ends."""
        bank = self.bank
        ahead = keep + _BLOCKS * bank.hop + bank.guard if keep else 1
        while self.length - self.passed >= ahead:
            blocks = range(self._next_block, self._next_block + _BLOCKS)
            self._next_block = blocks.stop
            if begun := [clip for clip in self._clips if clip.starts_before(self.passed)]:
                spectra = bank.spectra(self._pieces, blocks)
                for clip in begun:
                    if (samples := clip.cut(spectra, blocks, self.length)).size:
                        yield clip, samples
            self._let_go()

    def _let_go(self) -> None:
        passed, pieces = self.passed, self._pieces
        self._clips = [clip for clip in self._clips if not clip.is_done_by(passed)]
        self._latest = {n: clip for n, clip in self._latest.items() if not clip.is_done_by(passed)}
        while pieces and pieces[0][0] + pieces[0][1].shape[1] <= passed - self.bank.guard:
            pieces.popleft()
