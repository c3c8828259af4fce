"""Transmissions as sound for the page: from a Listener's memory, or from a folder of clips."""

import threading
from pathlib import Path

import numpy as np

from bayesaoa.dsp.listening.audio import Demodulator, Modulation
from bayesaoa.errors import InputError
from bayesaoa.formats.recordings.wav_writer import wav_of
from bayesaoa.records.band import SIDEBANDS
from bayesaoa.runtime.recent import Recent
from bayesaoa.sinks.clips.listener import Listener, Piece
from bayesaoa.sinks.clips.stored import find_clip, read_clip
from bayesaoa.sinks.view.queries import transmissions_about
from bayesaoa.sinks.view.timeline import Timeline

RATE = 16_000
_LONGEST_SECONDS = 30.0
_LONGEST_PAUSE = 0.25  # Seconds. The page asks about so often, and so makes longer ones itself.
_MOST_LATE = 2.0  # Seconds. A page that has fallen further behind skips to the present.
_MOST_PLAYERS = 16


class _Player:
    """Demodulates pieces as they come, with no click between them."""

    def __init__(self, modulation: Modulation) -> None:
        self._modulation = modulation
        self.last: Piece | None = None
        self._turns = self._step = 0.0
        """Of the oscillator that moves a sideband's dial to zero: its phase, and its step."""

    def play(self, pieces: list[Piece], mark: np.void) -> np.ndarray:
        """A sideband's dial is taken to be at the edge of the `mark`'s band."""
        sounds = [np.empty(0, np.int16)]
        for piece in pieces:
            last, self.last = self.last, piece
            if not last or last.rate != piece.rate or abs(piece.time - last.end) > 1 / piece.rate:
                self._tune(piece, mark)
                pause = (
                    np.clip(piece.time - last.end, 0, _LONGEST_PAUSE) if sounds[1:] and last else 0
                )
                sounds.append(np.zeros(round(RATE * pause), np.int16))
            turns = self._turns + self._step * np.arange(len(piece.samples) + 1)
            self._turns = turns[-1] % 1
            sounds.append(
                self._demodulator.process(piece.samples * np.exp(2j * np.pi * turns[:-1]))
            )
        return np.concatenate(sounds)

    def _tune(self, piece: Piece, mark: np.void) -> None:
        self._demodulator = Demodulator(self._modulation, piece.rate, piece.rate, RATE)
        side = SIDEBANDS.get(self._modulation, 0)
        dial = float(mark["frequency"]) - side * float(mark["bandwidth"]) / 2
        self._turns, self._step = 0.0, abs(side) * (piece.frequency - dial) / piece.rate


class Sound:
    """Each answer is a WAV file. Any thread may ask."""

    def __init__(self, listener: Listener | None, clips: Path | None) -> None:
        self._listener, self._clips = listener, clips
        self._players = Recent[tuple[str, int, str], _Player]()
        self._players.most = _MOST_PLAYERS
        self._lock = threading.Lock()

    def offered(self, timeline: Timeline, sender: int) -> dict[str, float | bool | None]:
        """Whether it can be heard `live`, and the time `since` which its transmissions can."""
        if self._clips:
            return {"live": bool(self._listener), "since": timeline.start}
        pieces = self._pieces(timeline, sender)
        return {"live": True, "since": pieces[0].time if pieces else None}

    def of_transmission(
        self, timeline: Timeline, sender: int, time: float, modulation: Modulation
    ) -> bytes:
        """The one that had begun by then: from its start, or from then if it is long."""
        mark = _transmission(timeline, sender, time)
        began, end = float(mark["began"]), float(mark["end"])
        start = began if end - began <= _LONGEST_SECONDS else min(time, end - _LONGEST_SECONDS / 3)
        end = min(end, start + _LONGEST_SECONDS)
        pieces = [p for p in self._pieces(timeline, sender) if start < p.end and p.time < end]
        if self._clips and not (pieces and pieces[0].time <= start):
            shift = timeline.clock.shift_at(began)
            angle, bearing = (
                float(mark["angle_deg"]),
                float(mark["heading_deg"] - mark["angle_deg"]),
            )
            if path := find_clip(
                self._clips, began - shift, float(mark["frequency"]), angle, bearing
            ):
                pieces = [read_clip(path, start - began, _LONGEST_SECONDS)]
        if not (pieces and len(pieces[0].samples)):
            advice = "it has no clip" if self._clips else "--clips saves them all"
            raise InputError(f"this transmission was not kept: {advice}")
        if not np.iscomplexobj(pieces[0].samples):
            return wav_of(round(pieces[0].rate), pieces[0].samples)
        return wav_of(RATE, _Player(modulation).play(pieces, mark))

    def live(self, timeline: Timeline, sender: int, page: str, modulation: Modulation) -> bytes:
        """What it has sent since this page last asked."""
        mark = _transmission(timeline, sender, np.inf)
        pieces = self._pieces(timeline, sender, is_wanted_live=True)
        with self._lock:
            key = page, sender, modulation
            player = self._players[key] = self._players.get(key) or _Player(modulation)
            late = (timeline.now or 0) - (_MOST_LATE if player.last else _MOST_LATE / 4)
            new = [
                p
                for p in pieces
                if p.end > late and not (player.last and p.time <= player.last.time)
            ]
            return wav_of(RATE, player.play(new, mark))

    def _pieces(self, timeline: Timeline, sender: int, is_wanted_live: bool = False) -> list[Piece]:
        names = timeline.senders.names
        number = names[sender].transmitter if 0 <= sender < len(names) else None
        return self._listener.pieces_of(number, is_wanted_live) if self._listener and number else []


def _transmission(timeline: Timeline, sender: int, time: float) -> np.void:
    marks = transmissions_about(timeline.archive.chunks, sender, time, 1)
    if not len(marks):
        raise InputError("no such transmitter has been heard")
    return marks[0]
