"""What the view remembers for its map: the fixes that stand, and where the receivers are."""

import math
from typing import Any

from bayesaoa.records import meta
from bayesaoa.records.estimate import POSE
from bayesaoa.runtime.frame import Frame
from bayesaoa.sinks.fixes.standing import Standing
from bayesaoa.sinks.view.map_data import plain_fix, plain_layers

_MOST_STATIONS = 256


class LiveMap:
    """One thread adds; any may read."""

    def __init__(self) -> None:
        self.standing = Standing(with_layers=True)
        self._poses: dict[str, dict[str, Any]] = {}

    def add_pose(self, frame: Frame) -> None:
        """Of an estimate. One that has lost its position leaves its station with none."""
        estimate = meta.ESTIMATE.of(frame)
        station = meta.ESTIMATE_EXTRAS.of(frame).get("station") or ""
        if math.isfinite(estimate.get("latitude_deg", math.nan)):
            if station in self._poses or len(self._poses) < _MOST_STATIONS:
                pose = {name: estimate.get(name) for name in POSE}
                if pose["heading_deg"] is not None:  # A driver's left and right are the vehicle's.
                    pose["heading_deg"] = (pose["heading_deg"] - meta.MOUNT.of(frame)) % 360
                self._poses[station] = pose | {"station": station}
        elif POSE[0] in estimate:
            self._poses.pop(station, None)

    def state(self, after: int) -> dict[str, Any] | None:
        """Plain data for the page, without the fixes numbered up to `after`, which it has."""
        if not (number := self.standing.number):
            return None
        state: dict[str, Any] = {"number": number, "poses": list(self._poses.copy().values())}
        if number != after:
            entries = self.standing.entries()
            state["standing"] = [entry.fix.transmitter for entry in entries]
            state["fixes"] = [plain_fix(entry) for entry in entries if entry.number > after]
        return state

    def layers(self, transmitter: str) -> dict[str, Any] | None:
        """They are large, so the page asks only for those that it is showing."""
        entry = self.standing.entry(transmitter)
        return plain_layers(entry) if entry else None
