"""Both angles of two coherent sources at 25 dB, beside batched NumPy MUSIC on a 1° grid."""

import time

import numpy as np

from bayesaoa import BayesAoAES
from tests.helpers import studies

SOURCES, SNAPSHOTS, SNR_DB, SCENES = 2, 64, 25, 1000
BATCH = 20  # Scenes whose spectra MUSIC holds at once.


def music(xs, steering):
    """The indices of each spectrum's highest peaks, from the smaller subspace: the signals'."""
    spaces = np.linalg.eigh(xs @ xs.conj().mT)[1][:, :, -SOURCES:].conj().mT
    beams = spaces.reshape(-1, len(steering)) @ steering.reshape(len(steering), -1)
    spectra = (beams.real**2 + beams.imag**2).reshape(len(xs), SOURCES, -1, 360).sum(axis=1)
    peaks = (spectra >= np.roll(spectra, 1, 2)) & (spectra >= np.roll(spectra, -1, 2))
    peaks[:, 1:] &= spectra[:, 1:] >= spectra[:, :-1]
    peaks[:, :-1] &= spectra[:, :-1] >= spectra[:, 1:]
    found = []
    for spectrum, is_peak in zip(spectra, peaks, strict=True):
        indices = np.flatnonzero(is_peak)
        found.append(indices[np.argsort(spectrum.ravel()[indices])[-SOURCES:]])
    return found


def microseconds(function, scenes):
    """Processor time for each scene, in the best of five passes."""
    passes = []
    for _ in range(5):
        start = time.process_time()
        function()
        passes.append(time.process_time() - start)
    return 1e6 * min(passes) / scenes


def compare(name, array):
    scenes = list(studies.sky_scenes(array, SOURCES, SNAPSHOTS, SNR_DB, SCENES, seed=1))
    xs, (low, high) = np.array([x for x, _ in scenes]), array.elevation_sector_deg
    estimator = BayesAoAES(sources=SOURCES, elevation=True, elevation_sector_deg=(low, high))
    near, evaluations = studies.against_ml(estimator, array, scenes)
    print(f"{name}: {near:.1%} within 1% of ML (target 99%), in {evaluations:.0f} evaluations")

    azimuths, elevations = np.meshgrid(np.arange(-180, 180), np.arange(low, high + 1))
    steering = array.steering(azimuths.ravel(), elevations.ravel())
    theirs = microseconds(lambda: music(xs[:BATCH], steering), BATCH)
    many = microseconds(lambda: estimator.estimate_many(xs, array), SCENES)
    single = microseconds(lambda: [estimator.estimate(x, array) for x in xs], SCENES)
    print(f"  MUSIC {theirs:.0f} µs")
    print(f"  estimate_many {many:.0f} µs, {theirs / many:.1f} times faster (target 20)")
    print(f"  estimate {single:.0f} µs, {theirs / single:.1f} times faster")


compare("circle of nine", studies.CIRCLE_OF_NINE)
compare("two rings of four", studies.TWO_RINGS)
