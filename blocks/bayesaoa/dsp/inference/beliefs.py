"""What a stream's frames teach about its receiver."""

import numpy as np

from bayesaoa.dsp.inference import priors

_RATE, _LEARNT = priors.LEARNING_RATE, priors.LEARNT_SHARE
_SHARES = np.array((1 - _RATE, _RATE * (1 - _LEARNT), _RATE * _LEARNT))
"""Of the present prior, the first one, and the latest posterior."""


class Beliefs:
    """The priors of the next frame. They never leave the first frame's far behind."""

    def __init__(self, antennas: int, imperfection: float) -> None:
        self.about = antennas, imperfection
        self._terms = np.tile(priors.error_prior(imperfection), (3, 1))
        self.idleness = 0.0
        """The share of recent frames that held no signal."""

    @property
    def errors(self) -> np.ndarray:
        """The probability of each ε²."""
        return self._terms[0]

    def silence(self, snapshots: int) -> float:
        return priors.silence_odds(snapshots) + priors.IDLE_ODDS * self.idleness

    def learn_errors(self, posterior: np.ndarray) -> None:
        self._terms[2] = posterior
        self._terms[0] = _SHARES.dot(self._terms)

    def learn_idleness(self, idle: bool) -> None:
        self.idleness += priors.IDLE_RATE * (idle - self.idleness)
