"""Identities for the sources in a stream of estimates."""

import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

from bayesaoa.dsp.adaptive import tracking
from bayesaoa.dsp.geometry import array_from
from bayesaoa.records.estimate import Estimate, is_heartbeat, with_details
from bayesaoa.records.track import Track
from bayesaoa.runtime.block import Block
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.parameters import param

_WIDEST_BEAM_DEG = 30.0
_STEP_SECONDS = 0.1  # The usual window, for which the motion models were chosen.
_MOST_SIGNALS = 4096


@dataclass
class _Stream:
    """The tracks of one transmitter or signal, or of a stream that is not split into signals."""

    tracks: tracking.Tracks
    time: float | None = None
    interval: float = 0.0
    silent_steps: float = 0.0


class _Ids:
    def __init__(self) -> None:
        self._last = 0

    def __call__(self) -> int:
        self._last += 1
        return self._last


class Tracker(Block):
    """Follows each source as θ[k+1] = θ[k] + drift[k], weighing bearings by their error bars.

    Estimates pass through with their `tracks` filled in. Each of a band's signals, or after an
    Identifier each transmitter, has tracks of its own. Those move in seconds, and so last from one
    pulse to the next.

    Usage: `graph.connect(estimator, Tracker(), sink)`
    """

    patience: int = param(
        "How many estimates a source may miss before its track ends.", default=20, at_least=1
    )
    silence: float = param(
        "How long one of a band's signals may be silent before its tracks end.",
        default=60.0,
        unit="s",
        above=0,
    )
    gate_deg: float = param(
        "How far a bearing may jump, beyond its error bars, and still be the same source.",
        default=5.0,
        unit="°",
        at_least=0,
        at_most=180,
    )

    takes: ClassVar[str] = "estimates"

    def setup(self) -> None:
        self._streams: dict[Hashable, _Stream] = {}
        """From the one that was heard longest ago."""
        self._new_id = _Ids()

    def take_over(self, previous: Block) -> None:
        if isinstance(previous, Tracker):
            self._streams, self._new_id = previous._streams, previous._new_id

    def work(self, frame: Frame) -> Iterator[Frame]:
        if is_heartbeat(frame):
            yield frame
            return
        found = Estimate.from_frame(frame)
        sources: dict[tuple[str, int | None], list[int]] = {}
        for source, number in enumerate(found.transmitters):
            sources.setdefault(("transmitter", number), []).append(source)
        sources = sources or {("signal", frame.signal): list(range(len(found.angles_deg)))}
        tracks = [t for key, own in sources.items() for t in self._update(key, frame, found, own)]
        yield with_details(frame, tracks=tracks)

    def _update(
        self, key: Hashable, frame: Frame, found: Estimate, own: list[int]
    ) -> list[dict[str, Any]]:
        """One stream's tracks, from these of the estimate's sources."""
        is_signal = frame.signal is not None
        stream = self._streams.pop(key, None) or _Stream(self._new_tracks(is_signal))
        self._streams[key] = stream
        if len(self._streams) > _MOST_SIGNALS:
            del self._streams[next(iter(self._streams))]

        steps = _steps_to(frame, stream)
        stream.silent_steps += steps - bool(own)
        if stream.silent_steps >= (self.silence / _STEP_SECONDS if is_signal else self.patience):
            stream.tracks = self._new_tracks(is_signal)
        if own:
            stream.silent_steps = 0
        # Whatever found the signal has shown that something is there.
        is_certain = is_signal and found.status == "ok" and own
        columns = found.angles_deg, found.std_deg, found.elevations_deg, found.elevation_std_deg
        stream.tracks.update(
            tracking.Bearings(*(each[own] if len(each) > len(own) else each for each in columns)),
            beamwidth_deg=_beamwidth_deg(frame),
            gate_deg=self.gate_deg,
            patience=self.patience,
            steps=steps,
            certain=int(found.amplitudes[own].argmax()) if is_certain else None,
        )
        return [_reported(track, own, is_signal).to_dict() for track in stream.tracks.confirmed]

    def _new_tracks(self, is_signal: bool) -> tracking.Tracks:
        return tracking.Tracks(self._new_id, may_stand=is_signal)


def _steps_to(frame: Frame, stream: _Stream) -> float:
    """For a signal, the time since it was last heard. For any other stream one, or after a gap as
    many estimates as there would have been without it."""
    before, stream.time = stream.time, frame.time
    if before is None or frame.time is None:
        return 1
    elapsed = frame.time - before
    if frame.signal is not None:
        return abs(elapsed) / _STEP_SECONDS
    if not frame.gap:
        stream.interval = elapsed
    return round(max(elapsed / stream.interval, 1), 0) if stream.interval > 0 else 1


def _reported(track: tracking.Track, sources: list[int], in_seconds: bool) -> Track:
    motion, elevation = track.motion, track.elevation
    return Track(
        id=track.id or 0,
        angle_deg=motion.angle_deg,
        std_deg=motion.error_deg,
        drift_deg=motion.drift_deg,
        source=None if track.source is None else sources[track.source],
        rate_deg=motion.drift_deg / _STEP_SECONDS if in_seconds else None,
        elevation_deg=min(max(elevation.angle_deg, -90.0), 90.0) if elevation else None,
        elevation_std_deg=elevation.error_deg if elevation else None,
    )


def _beamwidth_deg(frame: Frame) -> float:
    if frame.geometry is None:
        return _WIDEST_BEAM_DEG
    array = array_from(frame.geometry, None, frame.pattern)
    return min(math.degrees(1 / array.aperture), _WIDEST_BEAM_DEG)
