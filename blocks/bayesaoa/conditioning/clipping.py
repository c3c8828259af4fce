"""Carries a receiver's overload flags through blocks that join frames."""

from collections.abc import Collection, Iterable

from bayesaoa.records import meta
from bayesaoa.runtime.frame import Frame


def clipped_in(frames: Iterable[Frame]) -> set[int]:
    """The receiver's channels that clipped in any of these frames."""
    return {channel for frame in frames for channel in meta.OVERDRIVEN.of(frame)}


def with_clipping(frame: Frame, channels: Collection[int]) -> Frame:
    return meta.OVERDRIVEN.attach(frame, sorted(channels)) if channels else frame
