"""Streams of changing scenes, and an estimator under Hedge beside the plain one."""

import itertools
from collections import deque

import numpy as np

from bayesaoa import AWGNChannel, BayesAoAES, Estimate, HedgeController, ULASource
from tests.helpers.studies import PAPER_GRID

ON_THE_GRID = {"sources": 3, "grid_deg": PAPER_GRID, "refine": False}
PAPER_SETTINGS = [(n, variance) for n in (4, 6, 8) for variance in (1e-2, 1e-4, 1e-6)]
DEMO_SETTINGS = [(8, 20), (8, 0), (6, 0), (6, 10), (4, 10), (4, 25), (8, 25)]


def papers_stream(frames, seed):
    """The paper's nine settings of antennas and noise in sequence, a fresh scene on each frame."""
    source = ULASource(
        random_sources=3, grid_deg=PAPER_GRID, coherent=True, phases_deg=0, seed=seed
    )
    channel, stream = AWGNChannel(noise_variance=0, seed=seed), source.generate()
    for source.antennas, channel.noise_variance in PAPER_SETTINGS:
        for frame in itertools.islice(stream, frames):
            yield from channel.work(frame)


def off_grid_stream(frames, seed, snapshots=16, settings=DEMO_SETTINGS, sources=3):
    """Settings of antennas and SNR in sequence, with fresh angles off any grid on each frame."""
    source = ULASource(random_sources=sources, frame_size=snapshots, seed=seed)
    channel, stream = AWGNChannel(snr_db=0, seed=seed), source.generate()
    for source.antennas, channel.snr_db in settings:
        for frame in itertools.islice(stream, frames):
            yield from channel.work(frame)


def hedged(frames, estimator, hedge, delay=64):
    """The estimates of an estimator under Hedge, with feedback as late as a graph gives it."""
    estimator.on_feedback(hedge.feedback())
    orders = deque()
    for frame in frames:
        if len(orders) == delay:
            estimator.on_feedback(orders.popleft())
        (passed,) = hedge.work(*estimator.work(frame))
        orders.append(hedge.feedback())
        yield Estimate.from_frame(passed)


def plain_and_hedged(frames, **options):
    """Whether each frame is right within 2.5°, and its evaluations: shaped (2, frames, 2).

    Hedge is not shown the truth.
    """
    frames, estimator = list(frames), BayesAoAES(**options)
    plain = [Estimate.from_frame(*estimator.work(frame)) for frame in frames]
    blind = hedged(frames, BayesAoAES(**options), HedgeController(use_truth=False))
    return np.array([[(_right(e), e.evaluations) for e in run] for run in (plain, blind)])


def _right(estimate):
    found, truth = estimate.angles_deg, estimate.truth_deg
    return len(found) == len(truth) and np.abs(found - truth).max() <= 2.5
