"""Calibration from many angles: a walk at unknown ones, or a survey at known ones."""

import itertools
import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from statistics import median_high
from typing import NamedTuple

import numpy as np

from bayesaoa.cli.inputs import Inputs
from bayesaoa.conditioning.snapshot_buffer import SnapshotBuffer
from bayesaoa.dsp.calibration.blind import MOST_ERROR_DEG, fit_walk
from bayesaoa.dsp.calibration.channels import Heard, common_signal
from bayesaoa.dsp.calibration.survey import fit_survey
from bayesaoa.dsp.pattern_table import Table, pattern_of
from bayesaoa.errors import BayesAoAWarning, InputError
from bayesaoa.evaluation.recordings import played, through
from bayesaoa.formats.arrays.calibration import Calibration, Coupling
from bayesaoa.formats.arrays.pattern import StoredPattern, write_pattern_table
from bayesaoa.formats.arrays.survey import Station
from bayesaoa.formats.recordings.segment import naming
from bayesaoa.records.array import array_of
from bayesaoa.runtime.frame import Frame
from bayesaoa.sinks.calibration import calibration_for, report_doubts, require_samples, tuning_of

_SNAPSHOTS = 1024
_BURSTS_SEEN = 5
_MOST_DELAY = 0.25  # Samples. A signal that fills the band then keeps 90% of its coherence.
_MOST_VALUES = 2**21  # Held at once, of all antennas and windows: 32 MiB.
_FEWEST_KEPT, _MOST_KEPT = 64, 1024  # Windows of a long walk, which is thinned evenly.


class Measured(NamedTuple):
    calibration: Calibration
    summary: str


def from_walk(
    inputs: Inputs, names: Sequence[str], snapshots: int | None, samples: int | None
) -> Measured:
    """Ctrl-C ends the listening, and not the fit."""
    windows: list[np.ndarray] = []
    with _listening(inputs, names, samples) as (raw, first, frames):
        if not snapshots and os.path.exists(names[0]):
            # A file's frames are short only if they are whole bursts. The first may be cut.
            ahead = list(itertools.islice(frames, _BURSTS_SEEN))
            burst = max(raw.data.shape[1], median_high(frame.data.shape[1] for frame in ahead))
            snapshots, frames = min(_SNAPSHOTS, burst), itertools.chain(ahead, frames)
        snapshots = snapshots or _SNAPSHOTS
        frames = through(SnapshotBuffer(snapshots), frames)
        length = min(snapshots, _MOST_VALUES // (_FEWEST_KEPT * len(first.data)))
        most = min(_MOST_VALUES // (length * len(first.data)), _MOST_KEPT)
        stride = 1
        with suppress(KeyboardInterrupt):
            usable = (f.data for f in frames if np.isfinite(f.data).all() and f.data.any())
            for number, data in enumerate(usable):
                if number % stride == 0:
                    windows.append(data[:, :length].copy())
                if len(windows) > most:
                    windows, stride = windows[::2], 2 * stride
    if not windows:
        raise InputError(
            f"{names[0]} has no window of {snapshots} samples that is free of NaN and not all "
            "zeros; check --snapshots and --dtype"
        )
    heard = common_signal(np.array(windows))
    sounding = heard.explained > 2 / np.sqrt(length)  # Twice what noise shares by chance.
    array = array_of(first)
    walk = fit_walk(heard.responses[sounding], array)
    report_doubts(None, heard.delays_resolved, heard.only_dc)
    summary = (
        f"{sounding.sum()} windows over {walk.span_deg:.0f}°, which leave {walk.misfit_deg:.1f}° "
        "of each phase unexplained"
    )
    if array.dimensions == 1:
        _warn(
            "a line cannot tell a slope of phase from a turn, so its bearings keep an unknown "
            "offset in sin θ; --angle or --survey removes it"
        )
    else:
        summary += f"; expected error in bearings: {walk.error_deg:.2f}° RMS"
    if walk.error_deg > MOST_ERROR_DEG:
        _warn("gains alone do not explain the walk: there are echoes, or coupling for a --survey")
    return Measured(_calibration(raw, first, walk.gains, heard, inputs), summary)


def from_survey(inputs: Inputs, stations: Sequence[Station], samples: int | None) -> Measured:
    raw, first, recordings = _read_all(inputs, stations, samples)
    heard = _heard_in(recordings, stations)
    report_doubts(heard.explained.min(), heard.delays_resolved, heard.only_dc)
    array = array_of(first)
    angles, elevations = np.array([station[1:] for station in stations]).T
    survey = fit_survey(heard.responses, array, angles, elevations)

    before, left = (np.sqrt(np.mean(e**2)) for e in (survey.errors_before_deg, survey.errors_deg))
    worst = int(np.argmax(np.abs(survey.errors_deg)))
    summary = (
        f"error on held-out angles: {left:.2f}° RMS ({before:.2f}° with no calibration), and at "
        f"worst {abs(survey.errors_deg[worst]):.2f}°, in {stations[worst].path.name}"
    )
    if left > 2 * MOST_ERROR_DEG:
        _warn(
            f"the survey predicts its own angles only to {left:.1f}°; check them, "
            f"{stations[worst].path.name} first, and record {2 * array.antennas} or more"
        )
    if (np.abs(survey.coupling).argmax(axis=1) != np.arange(array.antennas)).any():
        _warn(
            "a channel hears another antenna better than its own; check the order of the cables, "
            "and that the angles run counter-clockwise from +x"
        )
    coupling = Coupling.of(survey.coupling, array_of(raw).xyz)
    return Measured(_calibration(raw, first, survey.gains, heard, inputs, coupling), summary)


def save_pattern(
    inputs: Inputs, stations: Sequence[Station], samples: int | None, path: Path
) -> str:
    """Each recording's response is a row. It needs no array, and gives a summary."""
    # The positions play no part, and these keep a line from being assumed aloud.
    inputs = inputs if inputs.describes_array else replace(inputs, array="ula")
    _, first, recordings = _read_all(inputs, stations, samples)
    heard = _heard_in(recordings, stations)
    report_doubts(heard.explained.min(), True, heard.only_dc)
    if heard.delays_resolved and abs(heard.delays).max() > _MOST_DELAY:
        raise InputError(
            f"the channels are up to {np.ptp(heard.delays):.1f} samples apart, which a pattern "
            "cannot hold; narrow the band with --bandwidth"
        )
    angles, elevations = np.array([station[1:] for station in stations]).T
    responses = heard.responses / np.linalg.norm(heard.responses, axis=1, keepdims=True)
    low, high = pattern_of(Table(angles, elevations, responses), _warn).azimuths_deg
    frequencies = np.full(len(angles), first.frequency or 0)
    write_pattern_table(path, StoredPattern(angles, elevations, frequencies, responses))
    return f"{len(angles)} directions, from {low:g}° to {high:g}°, on {len(first.data)} channels"


def _heard_in(recordings: list[np.ndarray], stations: Sequence[Station]) -> Heard:
    """From the whole of each recording, whatever its length."""
    lengths = np.array([recording.shape[1] for recording in recordings])
    usual = median_high(lengths.tolist())
    if short := [s.path.name for s, n in zip(stations, lengths, strict=True) if n < usual / 4]:
        _warn(
            f"{', '.join(short):.200}: as few as {lengths.min()} samples, where {usual} are usual; "
            "a short recording is noisier, and weighs as much in the fit"
        )
    # The fit takes each channel's mean away, so padding with it adds nothing.
    padded = [np.pad(x, ((0, 0), (0, lengths.max() - x.shape[1])), "mean") for x in recordings]
    heard = common_signal(np.array(padded))
    if (faint := heard.explained < 2 / np.sqrt(lengths)).any():
        first = int(np.argmax(faint))
        raise InputError(
            f"{stations[first].path}: not every channel hears the signal in its "
            f"{lengths[first]} samples"
        )
    return heard


def _read_all(
    inputs: Inputs, stations: Sequence[Station], samples: int | None
) -> tuple[Frame, Frame, list[np.ndarray]]:
    """The first frame before and after tuning, and the start of every recording."""
    recordings, firsts = [], []
    for station in stations:
        names = [str(station.path.absolute())]  # So that no name is taken for a feed.
        with _listening(inputs, names, samples) as (raw, first, frames), naming(station.path):
            firsts.append((raw, first))
            if tuning_of(raw) != tuning_of(firsts[0][0]):
                raise InputError(f"its channels or tuning differ from {stations[0].path.name}'s")
            most = max(_MOST_VALUES // (len(stations) * len(first.data)), 256)
            recordings.append(np.hstack([f.data for f in _first(frames, most)]))
            if not np.isfinite(recordings[-1]).all():
                raise InputError("the samples hold NaN or infinity; check --dtype")
        del firsts[1:]
    return *firsts[0], recordings


@contextmanager
def _listening(
    inputs: Inputs, names: Sequence[str], samples: int | None
) -> Iterator[tuple[Frame, Frame, Iterator[Frame]]]:
    """The first frame as received and as conditioned, and all conditioned ones until a retune."""
    source, attach, *blocks = inputs.blocks(names)
    with closing(played([source, attach])) as received:
        if (raw := next(received, None)) is None:
            raise InputError("no samples arrived, so no calibration was saved")
        require_samples(raw)
        frames = _until_retune(raw, received, names[0])
        if samples:
            frames = _first(frames, samples)
        for block in blocks:
            frames = through(block, frames)
        if (first := next(frames, None)) is None:
            raise InputError(f"{names[0]} is too short for the filters that it must pass")
        yield raw, first, itertools.chain([first], frames)


def _until_retune(first: Frame, rest: Iterator[Frame], name: str) -> Iterator[Frame]:
    yield first
    for frame in rest:
        if tuning_of(frame) != tuning_of(first):
            _warn(f"{name} changes its channels or tuning, and only what comes before is used")
            return
        yield frame


def _first(frames: Iterator[Frame], samples: int) -> Iterator[Frame]:
    for frame in frames:
        yield frame.replace(data=frame.data[:, :samples])
        if (samples := samples - frame.data.shape[1]) <= 0:
            return


def _calibration(
    raw: Frame,
    tuned: Frame,
    gains: np.ndarray,
    heard: Heard,
    inputs: Inputs,
    coupling: Coupling | None = None,
) -> Calibration:
    """Gains and delays measured after a tuner, as they are before it."""
    delays = heard.delays
    if raw.sample_rate and tuned.sample_rate:
        delays = delays * raw.sample_rate / tuned.sample_rate
        gains = gains * np.exp(2j * np.pi * delays * (inputs.offset or 0) / raw.sample_rate)
    return calibration_for(raw, gains, delays, coupling)


def _warn(message: str) -> None:
    warnings.warn(message, BayesAoAWarning, stacklevel=3)
