"""Tells the blocks after an estimator which of a scanned signal's paths are one talker's."""

import numpy as np

from bayesaoa.dsp.geometry import AntennaArray
from bayesaoa.dsp.listening.talkers import talkers_of
from bayesaoa.records import meta
from bayesaoa.records.array import steering_of
from bayesaoa.records.estimate import Estimate
from bayesaoa.runtime.frame import Frame


def with_talkers(frame: Frame, samples: np.ndarray, found: Estimate, array: AntennaArray) -> Frame:
    """Only the samples tell a second sender from an echo, and later blocks have none."""
    if len(found.angles_deg) < 2 or not (part := meta.PART.of(frame)) or len(part.shares) < 2:
        return frame
    channels, steering = steering_of(found, array)
    return meta.TALKERS.attach(frame, talkers_of(steering, samples[channels], len(part.shares)))
