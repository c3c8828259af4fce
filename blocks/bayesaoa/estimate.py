"""An estimator's answer, and how it travels in a frame."""

from typing import Any, Literal

import msgspec
import numpy as np

from bayesaoa.errors import InputError
from bayesaoa.runtime.frame import Frame

Status = Literal["ok", "poor-fit", "no-signal", "bad-input"]


class Estimate(msgspec.Struct, frozen=True, kw_only=True, eq=False):
    """What was found in one frame. The three arrays have one entry for each source."""

    index: int = 0
    status: Status
    angles_deg: np.ndarray
    """Ascending. Empty when the status is "no-signal" or "bad-input"."""
    std_deg: np.ndarray
    """Each angle's standard error from noise alone."""
    amplitudes: np.ndarray
    """Each source's RMS amplitude at one antenna, in the units of the samples."""
    noise_variance: float | None = None
    """The power at one antenna that the sources leave unexplained."""
    snr_db: float | None = None
    """The power that they explain, over `noise_variance`."""
    evaluations: int = 0
    """One for each cost evaluated, and 2M for each gradient or Newton step."""
    antennas: int
    snapshots: int
    method: str = ""
    hint: str = ""
    """Why the status is not "ok"."""
    time: float | None = None
    frequency: float | None = None
    truth_deg: tuple[float, ...] | None = None
    spectrum: np.ndarray | None = None
    """From spectral methods: a row of angles in degrees, over a row of powers."""
    details: dict[str, Any] = {}
    """Plain data that blocks attach, such as "iterations", "hedge" and "tracks"."""

    @property
    def powers_db(self) -> np.ndarray:
        """Each source's power, relative to a sample of magnitude one."""
        return 20 * np.log10(np.maximum(self.amplitudes, np.finfo(float).tiny))

    def to_dict(self) -> dict[str, Any]:
        """Plain data for JSON, without the spectrum."""
        plain = msgspec.structs.asdict(self)
        del plain["spectrum"], plain["details"]
        for name in ("angles_deg", "std_deg", "amplitudes", "powers_db"):
            plain[name] = getattr(self, name).tolist()
        return plain | self.details

    def to_frame(self, origin: Frame) -> Frame:
        """A frame in the place of `origin`, the frame that this estimate was made from."""
        meta = {name: getattr(self, name) for name in _SCALARS}
        if self.spectrum is not None:
            meta["spectrum"] = self.spectrum.astype("<f4").tobytes()
        rows = np.array((self.angles_deg, self.std_deg, self.amplitudes))
        return origin.replace(data=rows, meta={**origin.meta, "estimate": meta})

    @classmethod
    def from_frame(cls, frame: Frame) -> "Estimate":
        if "estimate" not in frame.meta:
            raise InputError("this frame holds no estimate: put an estimator upstream")
        meta = frame.meta["estimate"]
        if "spectrum" in meta:
            meta = meta | {"spectrum": np.frombuffer(meta["spectrum"], "<f4").reshape(2, -1)}
        return cls(
            index=frame.index,
            angles_deg=frame.data[0],
            std_deg=frame.data[1],
            amplitudes=frame.data[2],
            time=frame.time,
            frequency=frame.frequency,
            truth_deg=frame.truth,
            **meta,
        )


def with_details(frame: Frame, **details: Any) -> Frame:
    """The frame of an estimate, with more attached to its `details`. None removes an entry."""
    estimate = frame.meta["estimate"]
    merged = estimate["details"] | details
    estimate = estimate | {"details": {k: v for k, v in merged.items() if v is not None}}
    return frame.replace(meta=frame.meta | {"estimate": estimate})


_SCALARS = (
    *("status", "noise_variance", "snr_db", "evaluations", "antennas", "snapshots"),
    *("method", "hint", "details"),
)
