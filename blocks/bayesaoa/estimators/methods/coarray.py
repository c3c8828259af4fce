"""MUSIC on a sparse line's coarray."""

import numpy as np

from bayesaoa.dsp.baselines import subspace
from bayesaoa.dsp.baselines.decorrelate import uniform_line
from bayesaoa.dsp.baselines.scan import distinct
from bayesaoa.dsp.sparse_lines import Coarray, coarray_of
from bayesaoa.errors import InputError
from bayesaoa.estimators.base import Estimator, Located, Observation
from bayesaoa.estimators.methods.classical import RootMusic

_ROOT_MUSIC = RootMusic()


class CoarrayMusic(Estimator):
    """Root-MUSIC on the longer, uniform line that a sparse line's baselines make up.

    It finds more sources than there are antennas, if they are independent: up to 11 with a nested
    line of six. A uniform line is its own coarray, so there it is plain `root-music`.

    Usage: `make_estimator("coarray-music", sources=8)`.
    """

    method = "coarray-music"

    def most_sources(self, observation: Observation) -> int:
        if uniform_line(observation.array):
            return _ROOT_MUSIC.most_sources(observation)
        return self._coarray(observation).line.antennas - 1

    def locate(self, observation: Observation, sources: int) -> Located:
        if uniform_line(observation.array):
            return _ROOT_MUSIC.locate(observation, sources)
        coarray = self._coarray(observation)
        if sources >= coarray.line.antennas:
            raise InputError(
                f"{self.method} cannot serve: this line's coarray has {coarray.line.antennas} "
                f"antennas, too few for {sources} sources; bayesaoa-es can"
            )
        # Spatial smoothing would square this matrix, and so has the same eigenvectors.
        values, vectors = np.linalg.eigh(coarray.covariance(observation.covariance))
        line = uniform_line(coarray.line)
        assert line
        noise = vectors[:, : len(values) - sources]
        return Located(distinct(subspace.root_music(noise, line, observation.sector_deg, sources)))

    def _coarray(self, observation: Observation) -> Coarray:
        if coarray := coarray_of(observation.array):
            return coarray
        raise InputError(
            f"{self.method} cannot serve: it needs antennas with no coupling or pattern, whole "
            "steps apart on a line; music and bayesaoa-es take any array"
        )
