"""What a stream's frames teach about its receiver."""

import numpy as np

from bayesaoa.dsp.inference import priors


class Beliefs:
    """The priors of the next frame. They never leave the first frame's far behind."""

    def __init__(self, antennas: int, imperfection: float) -> None:
        self.about = antennas, imperfection
        self.errors = priors.error_prior(imperfection).copy()
        """The probability of each ε²."""
        self.idleness = 0.0
        """The share of recent frames that held no signal."""
        self._pull = priors.LEARNING_RATE * (1 - priors.LEARNT_SHARE) * self.errors

    def silence(self, snapshots: int) -> float:
        return priors.silence_odds(snapshots) + priors.IDLE_ODDS * self.idleness

    def learn_errors(self, posterior: np.ndarray) -> None:
        self.errors *= 1 - priors.LEARNING_RATE
        self.errors += priors.LEARNING_RATE * priors.LEARNT_SHARE * posterior + self._pull

    def learn_idleness(self, idle: bool) -> None:
        self.idleness += priors.LEARNING_RATE * (idle - self.idleness)
