"""Each source's waveform, once its direction is known."""

import numpy as np
from numpy.typing import ArrayLike

from bayesaoa.dsp.geometry import AntennaArray
from bayesaoa.dsp.listening.separation import nulling_weights
from bayesaoa.errors import InputError
from bayesaoa.estimators import checks
from bayesaoa.records.array import steering_of
from bayesaoa.records.estimate import Estimate


def separate(x: ArrayLike, array: AntennaArray, found: Estimate) -> np.ndarray:
    """Each source's waveform with the others nulled: r in x = A·r + noise.

    `x` is shaped (antennas, snapshots). The result is shaped (sources, snapshots), in the order
    of `found.angles_deg`. It is the least-squares answer, unless the samples show that the array
    has errors: then what independent sources leak into each other is taken out too.
    """
    if not isinstance(array, AntennaArray):
        raise InputError(f"array must be an AntennaArray, not {type(array).__name__}")
    if not isinstance(found, Estimate):
        raise InputError(f"found must be one Estimate, not {type(found).__name__}")
    samples = checks.frame(x, array)
    if found.antennas != array.antennas:
        raise InputError(
            f"the estimate is from {found.antennas} antennas, and the array has {array.antennas}"
        )
    if not found.angles_deg.size:
        return np.empty((0, samples.shape[1]), complex)
    channels, steering = steering_of(found, array)
    samples = samples[channels].astype(complex, copy=False)
    finite = samples[:, np.isfinite(samples).all(axis=0)]  # A NaN spoils only its own snapshot.
    covariance = finite @ finite.conj().T / max(finite.shape[1], 1)
    return nulling_weights(steering, covariance, finite.shape[1]) @ samples
