"""What a search answers."""

from typing import NamedTuple

import numpy as np


class Stop(NamedTuple):
    """Where a search stood when one threshold would have ended it."""

    angles_deg: np.ndarray
    cost: float
    evaluations: int
    iterations: int
    elevations_deg: np.ndarray | None = None
    """In the order of `angles_deg`, if they were sought."""
