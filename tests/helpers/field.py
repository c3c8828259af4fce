"""Receivers as they are in the field: seeded scenes, and the recordings. Plain NumPy throughout."""

import numpy as np

from bayesaoa import ULA, AntennaArray, BayesAoAES, make_estimator
from bayesaoa.dsp.emulation.scenes import draw_angles
from tests.helpers.support import complex_noise, shared_data

SAMPLES = 2048
RECORDINGS = {
    "powder_client1": [11.8],
    "powder_client4": [-13.1],
    "powder_client7": [-26.8],
    "powder_clients1+7": [-26.8, 11.8],
    "estick_sources7+8+9": [-22.2, -1.6, 19.7],
}


def apart(one, other):
    return abs((np.asarray(one) - other + 180) % 360 - 180)


def towards(azimuth_deg):
    return np.array((np.cos(np.radians(azimuth_deg)), np.sin(np.radians(azimuth_deg))))


def steering(array, azimuth_deg, elevation_deg=0):
    return np.exp(
        2j * np.pi * np.cos(np.radians(elevation_deg)) * array.positions @ towards(azimuth_deg)
    )


def wave(rng, response, snr_db=20):
    """`response` has an entry for each antenna, or a row over time."""
    signal = 10 ** (snr_db / 20) * np.exp(2j * np.pi * rng.random(SAMPLES))
    return response.reshape(len(response), -1) * signal


def heard(rng, x):
    return x + complex_noise(rng, x.shape)


def near(rng, array, truth):
    """Two to ten apertures away."""
    source = array.positions.mean(axis=0) + rng.uniform(2, 10) * array.aperture * towards(truth)
    ranges = np.linalg.norm(array.positions - source, axis=1)
    return wave(rng, np.exp(-2j * np.pi * ranges) * ranges.mean() / ranges, rng.uniform(10, 35))


def wide(rng, array, truth):
    """5% of the carrier."""
    turns = np.outer(array.positions @ towards(truth), 1 + 0.05 * np.fft.fftfreq(SAMPLES))
    return np.fft.ifft(wave(rng, np.exp(2j * np.pi * turns), rng.uniform(10, 35)), norm="ortho")


def turning(rng, array, truth):
    """By 2° to 20° within the frame."""
    azimuths = truth + rng.uniform(2, 20) * np.linspace(-0.5, 0.5, SAMPLES)
    return wave(rng, steering(array, azimuths), rng.uniform(10, 35))


def raised(rng, array, truth):
    return wave(rng, steering(array, truth, rng.uniform(20, 60)))


def ghosts(distortion, array, error, scenes, seed):
    """The share of frames of one source that are `ok` with another count, or a false bearing."""
    rng, wrong = np.random.default_rng(seed), 0
    for _ in range(scenes):
        truth = rng.uniform(-60, 60)
        gains = 1 + complex_noise(rng, (array.antennas, 1), error**2)
        found = BayesAoAES().estimate(heard(rng, gains * distortion(rng, array, truth)), array)
        near_truth = apart(found.angles_deg, truth) <= np.clip(3 * found.std_deg, 3, 18)
        wrong += found.status != "poor-fit" and near_truth.tolist() != [True]
    return wrong / scenes


def sample_covariance(rng, covariance, snapshots):
    """Of that many Gaussian snapshots, by Bartlett's decomposition of the Wishart distribution."""
    size = len(covariance)
    lower = np.tril(complex_noise(rng, (size, size)), -1)
    lower += np.diag(np.sqrt(rng.gamma(snapshots - np.arange(size))))
    factor = np.linalg.cholesky(covariance) @ lower
    return factor @ factor.conj().T / snapshots


def coverage(array, sources, error, snapshots, scenes, seed):
    """How often the 95% interval holds the truth at 15 dB, each scene with errors of its own."""
    rng, held = np.random.default_rng(seed), []
    for _ in range(scenes):
        truth = draw_angles(rng, sources, (-60, 60), 30 if array.spacing else 60)
        paths = steering(array, truth) * (1 + complex_noise(rng, (array.antennas, 1), error**2))
        exact = 10**1.5 * paths @ paths.conj().T + np.eye(array.antennas)
        found = BayesAoAES().estimate_covariance(
            sample_covariance(rng, exact, snapshots), array, snapshots
        )
        if len(found.angles_deg) == sources:
            held.extend(apart(found.angles_deg, truth) <= 1.96 * found.std_deg)
        else:
            held.extend([False] * sources)
    return np.mean(held)


def recording(name, method="bayesaoa-es", **options):
    """One estimator's answer to each burst that holds no NaN."""
    array, burst, reach = (
        (ULA(4, 0.9396), 128, 32) if "powder" in name else (ULA(8, 0.3936), 64, 90)
    )
    x = np.load(shared_data(f"recordings/{name}.npy"))
    estimator = make_estimator(method, sector_deg=(-reach, reach), **options)
    found = [estimator.estimate(b, array) for b in np.split(x, x.shape[1] // burst, axis=1)]
    return [each for each in found if each.status != "bad-input"]


def scores(estimates, truth):
    """Shares of the bursts: counted right, with the truth in every interval, and within 4°.

    Then the median half-width.
    """
    counted = [e for e in estimates if len(e.angles_deg) == len(truth)]
    errors = np.array([abs(e.angles_deg - truth) for e in counted])
    widths = 1.96 * np.array([e.std_deg for e in counted])
    hits = len(counted), (errors <= widths).all(axis=1).sum(), (errors <= 4).all(axis=1).sum()
    return *(np.array(hits) / len(estimates)), np.median(widths)


def ceiling(step=1, method="bayesaoa-es", **options):
    """Rows: the count; then for the strongest bearing, each angle's error and half-width."""
    packets = dict(np.load(shared_data("bluetooth/ceiling_4x4.npz")))
    estimator = make_estimator(method, elevation=True, elevation_sector_deg=(-90, 0), **options)
    rows = []
    for n in range(0, len(packets["samples"]), step):
        array = AntennaArray(packets["positions_m"][n] * packets["frequency"][n] / 299_792_458)
        found = estimator.estimate(packets["samples"][n], array)
        k = found.amplitudes.argmax()
        azimuth = apart(found.angles_deg[k], packets["azimuth_deg"][n]), 1.96 * found.std_deg[k]
        error = abs(found.elevations_deg[k] - packets["elevation_deg"][n])
        rows.append((len(found.angles_deg), *azimuth, error, 1.96 * found.elevation_std_deg[k]))
    return np.transpose(rows)
