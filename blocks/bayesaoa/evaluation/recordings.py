"""Trials cut from a recording whose true angles are known."""

import logging
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing

import numpy as np

from bayesaoa.conditioning.attach_array import AttachArray
from bayesaoa.conditioning.snapshot_buffer import SnapshotBuffer
from bayesaoa.dsp.geometry import AntennaArray
from bayesaoa.errors import InputError
from bayesaoa.evaluation.scenes import Trial
from bayesaoa.limits import MAX_ANTENNAS
from bayesaoa.records.array import array_of
from bayesaoa.runtime.block import Block, Source
from bayesaoa.runtime.frame import Frame

log = logging.getLogger(__name__)


def recorded_trials(
    chain: Sequence[Block],
    truth_deg: Sequence[float],
    snapshots: int,
    elevations_deg: Sequence[float] | None = None,
) -> Iterator[Trial]:
    """A trial for each window from a source and the blocks after it, read as it is needed.

    A window that holds NaN, or only zeros, tests no method and is left out.
    """
    if elevations_deg is not None and len(elevations_deg) != len(truth_deg):
        raise InputError(f"there are {len(elevations_deg)} elevations for {len(truth_deg)} sources")
    truth = np.array(truth_deg, float)
    raised = None if elevations_deg is None else np.array(elevations_deg, float)
    used = unusable = 0
    with closing(played((*chain, SnapshotBuffer(snapshots)))) as frames:
        for frame in frames:
            if frame.geometry is None:
                raise InputError("the recording does not say where the antennas are")
            if np.isfinite(frame.data).all() and frame.data.any():
                used += 1
                yield Trial(frame.data, array_of(frame), truth, elevations_deg=raised)
            else:
                unusable += 1
    if unusable:
        log.warning("left out %d window(s) that hold NaN or only zeros", unusable)
    if not used:
        raise InputError(f"the recording has no usable window of {snapshots} samples (--snapshots)")


def described_array(attach: AttachArray, antennas: int) -> AntennaArray:
    """The array that this block would give a recording of so many channels."""
    if not 2 <= antennas <= MAX_ANTENNAS:
        raise InputError(f"an array has 2 to {MAX_ANTENNAS} antennas, not {antennas}")
    (frame,) = attach.work(Frame(np.empty((antennas, 0))))
    return array_of(frame)


def played(chain: Sequence[Block]) -> Generator[Frame, None, None]:
    """What a source and the blocks after it give, in this thread, read as it is needed."""
    source, *blocks = chain
    if not isinstance(source, Source):
        raise InputError(f"a chain starts with a source, not {source.name}")
    with ExitStack() as running:
        for block in chain:
            block.start()
            running.callback(block.stop)
        frames: Iterable[Frame] = filter(None, source.generate())
        for block in blocks:
            frames = through(block, frames)
        yield from frames


def through(block: Block, frames: Iterable[Frame]) -> Iterator[Frame]:
    for frame in frames:
        yield from block.work(frame) or ()
    yield from block.finish() or ()
