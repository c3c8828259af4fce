"""Undoes the steps of a receiver's gain control, and blanks them and its dropouts.

A signal reaches every antenna alike, and leaves the band's quietest bins as they were or fills
them coherently. Only the receiver can move each channel's own noise in them all at once.
"""

import math

import numpy as np

from bayesaoa.dsp.scan.cells import CELLS_PER_LOOK

_QUIET_SHARE = 4  # The quietest quarter of the band: a signal may fill the rest.
_FEWEST_BINS = 64  # Of those. They show a step of 2 dB in five channels.
_SAMPLED_SLICES = 8
_SIGMAS = 5.0
# Of the loudest slice's power in the quiet bins. The channels' responses differ across the band,
# so about this much of a signal that fills it looks like their own noise.
_MISMATCH = 1e-3
_BY_SIGNALS = 0.7  # Nepers. Predicting a signal away takes in the other channels' noise with it.


def undo_gain_steps(cells: np.ndarray) -> list[np.ndarray]:
    """Level the cells in place, and give each run of slices that has one gain.

    The slices between the runs, where the gain moves or the samples are missing, become zeros.
    """
    noise = _quiet_cells(cells)
    pairs, antennas = noise.view(np.float32), noise.shape[1]
    total = np.einsum("tak,tak->ta", pairs, pairs).astype(float)
    if not (is_heard := total.any(axis=1)).any():  # Made-up samples, or none at all.
        return [cells]
    if (failed := ~total[is_heard].all(axis=0)).any():  # Silent for part of it, so left out.
        cells[:, failed] = noise[:, failed] = total[:, failed] = 0
    limit = _SIGMAS * math.sqrt(2 * CELLS_PER_LOOK / noise.shape[2])  # For a difference of logs.
    least = _MISMATCH * total.max()
    logs = _log_ratios(total + least, is_heard)
    if is_heard.all() and not _steps(logs, limit).any():
        return [cells]

    covariances = noise @ noise.conj().transpose(0, 2, 1) + least * np.eye(antennas)
    own = 1 / np.einsum("taa->ta", np.linalg.inv(covariances)).real
    own_logs = _log_ratios(own, is_heard)
    own_logs -= np.clip(logs - own_logs, 0, _BY_SIGNALS)
    logs = np.clip(own_logs, np.minimum(logs, 0), np.maximum(logs, 0))  # As far as both moved.
    has_noise = np.median(own[is_heard]) > 2 * antennas * least  # Made-up pulses may have none.
    moves = _steps(logs, limit) | (_widened(~is_heard) if has_noise else ~is_heard)
    cells[moves], runs = 0, []
    for start, end in np.flatnonzero(np.diff(moves, prepend=True, append=True)).reshape(-1, 2):
        runs.append(run := cells[start:end])
        if abs(level := logs[start:end].mean(axis=0)).max() > limit / _SIGMAS:
            run *= np.exp(-level / 2, dtype=np.float32)[:, None]
    return runs


def _quiet_cells(cells: np.ndarray) -> np.ndarray:
    slices, antennas, bins = cells.shape
    some = cells[:: max(slices // _SAMPLED_SLICES, 1)].view(np.float32)
    spectrum = np.einsum("tak,tak->k", some, some)
    quiet = np.argpartition(spectrum[::2] + spectrum[1::2], bins // _QUIET_SHARE)
    quiet = np.sort(quiet[: bins // _QUIET_SHARE])
    wanted = max(_FEWEST_BINS, 4 * antennas)
    noise = cells.take(quiet[:: max(2 * len(quiet) // (3 * wanted), 1)], axis=2)
    # Bursts may fall between the slices that were sampled.
    spectrum = np.einsum("tak,tak->k", *[noise.view(np.float32)] * 2)
    return noise.take(np.sort(np.argsort(spectrum[::2] + spectrum[1::2])[:wanted]), axis=2)


def _log_ratios(powers: np.ndarray, is_heard: np.ndarray) -> np.ndarray:
    logs = np.log(powers)
    usual = np.sort(logs[is_heard], axis=0)[is_heard.sum() // 2]
    return (logs - usual) * is_heard[:, None]


def _steps(logs: np.ndarray, limit: float) -> np.ndarray:
    """The slices about each step, in one channel or in all. A taper spreads it over two."""
    rises = logs[2:] - logs[:-2]
    is_step = abs(rises).max(axis=1) > limit
    is_step |= abs(rises.sum(axis=1)) > limit * math.sqrt(logs.shape[1])
    return _widened(np.concatenate(([False], is_step, [False])))


def _widened(marks: np.ndarray) -> np.ndarray:
    return np.convolve(marks, np.ones(3, bool), "same")
