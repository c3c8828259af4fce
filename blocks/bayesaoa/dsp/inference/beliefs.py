"""What a stream's frames teach about its receiver."""

import numpy as np

from bayesaoa.dsp.inference.constants import LEARNING_RATE, LEARNT_SHARE, error_prior


class Beliefs:
    """The prior over ε² for the next frame. A part of it always stays the first frame's."""

    def __init__(self, antennas: int, imperfection: float) -> None:
        self.about = antennas, imperfection
        self.errors = error_prior(imperfection)
        self._first = LEARNING_RATE * (1 - LEARNT_SHARE) * self.errors

    def learn(self, posterior: np.ndarray) -> None:
        learnt = LEARNING_RATE * LEARNT_SHARE * posterior
        self.errors = (1 - LEARNING_RATE) * self.errors + self._first + learnt
