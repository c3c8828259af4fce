"""What the view remembers for its map: the fixes that stood, and where the receivers were."""

import math
from typing import Any, NamedTuple

import msgspec

from bayesaoa.records import meta
from bayesaoa.records.estimate import POSE
from bayesaoa.runtime.frame import Frame
from bayesaoa.sinks.fixes.standing import Entry, Standing
from bayesaoa.sinks.view.map_data import plain_fix, plain_layers
from bayesaoa.sinks.view.thinned import Thinned

_MOST_STATIONS = 256
# Of the past: scenes, fixes in each, and points in each of their layers. At most about 70 MB.
_MOST_SCENES, _MOST_PAST_FIXES, _PAST_POINTS = 400, 30, 100
_MOST_POSES = 20_000
_SCENE_SECONDS = 1.0


class _PastFix(NamedTuple):
    plain: dict[str, Any]
    layers: bytes


class _Scene(NamedTuple):
    number: int
    fixes: dict[str, _PastFix]


class LiveMap:
    """One thread adds; any may read. A `time` of infinity asks for the present."""

    def __init__(self) -> None:
        self.standing = Standing(with_layers=True)
        self._poses: dict[str, dict[str, Any]] = {}
        self._past_poses = Thinned[list[dict[str, Any]]](_MOST_POSES)
        self._scenes = Thinned[_Scene](_MOST_SCENES)
        self._scene, self._kept_at = _Scene(0, {}), -math.inf

    def add_pose(self, frame: Frame, time: float) -> None:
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
        if self.standing.number and abs(time - self._kept_at) >= _SCENE_SECONDS:
            self._kept_at = time
            self._past_poses.add(time, list(self._poses.values()))
            self._keep_scene(time)

    def state(self, after: int, time: float) -> dict[str, Any] | None:
        """Plain data for the page. If it has the fixes numbered `after`, they are left out."""
        if not (number := self.standing.number):
            return None
        if time < math.inf:  # Negative numbers tell the past from the present.
            scene = self._scenes.at(time) or _Scene(0, {})
            state = {"number": -1 - scene.number, "poses": self._past_poses.at(time) or []}
            fixes = [fix.plain for fix in scene.fixes.values()]
            changed = {"standing": list(scene.fixes), "fixes": fixes}
            return state if state["number"] == after else state | changed
        state = {"number": number, "poses": list(self._poses.copy().values())}
        if number != after:
            entries = self.standing.entries()
            state["standing"] = [entry.fix.transmitter for entry in entries]
            state["fixes"] = [_plain(entry) for entry in entries if entry.number > after]
        return state

    def layers(self, transmitter: str, time: float) -> bytes:
        """As JSON. They are large, so the page asks only for those that it is showing."""
        if time < math.inf:
            fix = (self._scenes.at(time) or _Scene(0, {})).fixes.get(transmitter)
            return fix.layers if fix else b"null"
        entry = self.standing.entry(transmitter)
        return msgspec.json.encode(entry and plain_layers(entry))

    def _keep_scene(self, time: float) -> None:
        if (before := self._scene).number == self.standing.number:
            return
        self._scene = _Scene(self.standing.number, {})
        for entry in self.standing.entries()[:_MOST_PAST_FIXES]:
            past = before.fixes.get(name := entry.fix.transmitter)
            if not past or entry.number > before.number:
                past = _PastFix(
                    _plain(entry), msgspec.json.encode(plain_layers(entry, _PAST_POINTS))
                )
            self._scene.fixes[name] = past
        self._scenes.add(time, self._scene)


def _plain(entry: Entry) -> dict[str, Any]:
    assert entry.layers
    return plain_fix(entry) | {"senders": entry.layers.senders}
