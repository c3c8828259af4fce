"""One explanation of one frame, as a record that compiled code and NumPy both read."""

import numpy as np

from bayesaoa.dsp.inference.priors import ERROR_VARIANCES
from bayesaoa.limits import MAX_SOURCES

FITS, SILENT, FAINT, SCRAMBLED, UNEXPLAINED, CROWDED = range(6)
"""Verdicts."""

ANGLE, STD, AMPLITUDE, ELEVATION, ELEVATION_STD, SLACK = range(6)
"""The rows of a finding's `sources`. Angles are in degrees, and amplitudes for a covariance with
a trace of one. The slack is the mismatch of a steering vector that costs one nat."""

FINDING = np.dtype(
    [
        ("verdict", "i8"),
        ("count", "i8"),
        ("paths", "i8"),  # Fitted, before those that are not resolved were joined.
        ("rank", "i8"),  # The signal components that the paths explain.
        ("components", "i8"),  # All that stand above the noise. The rest of them are clutter.
        ("evaluations", "i8"),
        ("evidence", "f8"),  # Log odds against components that point anywhere.
        ("total", "f8"),  # With the rival explanations' added.
        ("cost", "f8"),  # The share of the frame's power that is not explained.
        ("misfit", "f8"),  # The same, of those components.
        ("error", "f8"),  # The posterior mean of ε².
        ("ideal", "f8"),  # The probability that ε is lost in the noise.
        ("noise", "f8"),  # A channel's, as a share of the frame's power.
        ("weakest", "f8"),  # The nats that the least useful path is worth.
        ("in_noise", "?"),  # Some paths were found in the noise, and in no component.
        ("untidy", "?"),  # There is clutter, or the noise is uneven.
        ("has_constant", "?"),  # The samples' mean is part of a component.
        ("doubtful", "?"),  # Another reading of the frame could do better.
        ("posterior", "f8", len(ERROR_VARIANCES)),
        ("sources", "f8", (6, MAX_SOURCES)),  # A column each, ascending in azimuth.
    ],
    align=True,
)
