"""Decides what to ask of Heimdall's control port, and reads from the headers whether it obeyed.

Heimdall calibrates when the frequency differs from the one that it noted at the end of its last
calibration. A retune that lands just before that note is never calibrated, though the sync flags
stay set, and asking for the same frequency again changes nothing. So a frequency is trusted only
once a calibration has been seen there. Failing that, a detour to another frequency forces one.
"""

from collections.abc import Callable, Collection
from typing import TYPE_CHECKING

from bayesaoa.formats.streams import heimdall_control as control
from bayesaoa.formats.streams.heimdall import Header

if TYPE_CHECKING:
    from bayesaoa.sources.kraken import KrakenSource

_SETTLING_FRAMES = 12  # More than its four stages hold, at two frames each.
_LONGEST_CALIBRATION_FRAMES = 1000  # 27 s of the usual calibration frames; it takes about 4 s.
_DETOUR_HZ = 1000  # Any difference will do. This one is harmless if we are stopped midway.
_MOST_DETOURS = 3  # One is enough, unless a slow network hides every calibration frame.


class Tuner:
    """Makes one change at a time, and only between calibrations."""

    def __init__(self, source: "KrakenSource", say: Callable[[str], None]) -> None:
        self._source, self._say = source, say
        self._calibrated_at: float | None = None
        self.restart()

    def restart(self) -> None:
        """For a new connection: the receiver may have restarted, and forgotten its settings."""
        self._due = {"frequency", "gain_db"}
        self._sent_frequency: int | None = None
        self._sent_gain_db: float | None = None
        self._settling = self._detours = self._unusable_run = 0
        self.is_precaution = False
        """The latest requests are only a detour, so frames can go on without them."""

    def changed(self, names: Collection[str]) -> None:
        self._due |= {"frequency", "gain_db"} & set(names)
        self._detours = 0

    @property
    def is_settling(self) -> bool:
        """Whether frames may still date from before the latest requests."""
        return self._settling > 0

    def requests(self, header: Header) -> list[bytes]:
        """Follow the receiver by each frame's header, and give what it must be told now."""
        if header.is_calibrating:
            self._calibrated_at = header.frequency
        elif not header.unusable and header.frequency != self._calibrated_at:
            self._calibrated_at = None
        self._unusable_run = self._unusable_run + 1 if header.unusable else 0
        # A receiver that cannot calibrate where it is must still be tuned away.
        is_busy = 0 < self._unusable_run <= _LONGEST_CALIBRATION_FRAMES
        if is_busy or not (header.antennas and header.is_tuned):
            return []
        if self._settling:
            self._check_obeyed(header)
        return [] if self._settling else self._next_requests(header)

    def forgo_detour(self, reason: str) -> None:
        self._due.discard("frequency")
        self._settling = 0
        message = f"no calibration was seen at this frequency, so bearings may be wrong: {reason}"
        self._source.report("unconfirmed_calibrations", message)

    def _check_obeyed(self, header: Header) -> None:
        """Only headers show it: the control port gives the same reply either way."""
        has_frequency = self._sent_frequency in (None, header.frequency)
        has_gain = self._sent_gain_db is None or {*header.gains_db} == {self._sent_gain_db}
        self._settling = 0 if has_frequency and has_gain else self._settling - 1
        if self._settling:
            return
        if not has_gain:
            self._source.report("refused_gains", f"the gain stays at {max(header.gains_db)} dB")
        if has_frequency:
            return
        if header.frequency == round(self._source.frequency or 0):
            self.forgo_detour("the receiver ignores a retune")
        else:
            stays = f"stays at {(header.frequency or 0) / 1e6:.9g} MHz"
            raise self._source.fault(f"the receiver did not take the frequency, and {stays}")

    def _next_requests(self, header: Header) -> list[bytes]:
        source, requests = self._source, []
        frequency = self._next_frequency(header) if "frequency" in self._due else None
        gain_db = source.gain_db if "gain_db" in self._due else None
        self._due = {"frequency"} if frequency else set()
        self._sent_frequency, self._sent_gain_db = frequency, None
        if frequency:
            requests.append(control.frequency_request(frequency))
        if gain_db is not None:
            self._sent_gain_db = control.nearest_gain_db(gain_db)
            self._say(f"setting a gain of {self._sent_gain_db} dB")
            requests.append(control.gain_request(gain_db, header.antennas))
        if requests:
            self._settling, self._unusable_run = _SETTLING_FRAMES, 0
        self.is_precaution = gain_db is None and frequency != round(source.frequency or 0)
        return requests

    def _next_frequency(self, header: Header) -> int | None:
        """Where to tune next, if anywhere."""
        if not (wanted := round(self._source.frequency or 0)):
            return None
        if header.frequency != wanted:
            self._say(f"tuning to {wanted / 1e6:.9g} MHz")
            return wanted
        if self._calibrated_at == wanted:
            return None
        if self._detours == _MOST_DETOURS:
            self.forgo_detour(f"none followed {_MOST_DETOURS} retunes")
            return None
        self._detours += 1
        self._source.counters["forced_calibrations"] += 1
        self._say("tuning away and back, to make the receiver calibrate")
        has_room_above = wanted + _DETOUR_HZ <= control.HIGHEST_FREQUENCY
        return wanted + (_DETOUR_HZ if has_room_above else -_DETOUR_HZ)
