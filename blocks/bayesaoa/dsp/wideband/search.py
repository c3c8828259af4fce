"""The default search, over the sum of the bands' costs. Directions are rows: azimuth, elevation."""

import numpy as np
from msgspec.structs import replace

from bayesaoa.dsp.inference.question import Question
from bayesaoa.dsp.search import newton
from bayesaoa.dsp.wideband.cells import traces

# A sum over bands has many shallow peaks, so the draws are this much denser, up to a limit.
_DENSER, _MOST_ADDED = 3, 250


class BandSearch:
    """Searches covariances of the bands, each weighted by its trace, and counts the price."""

    def __init__(self, question: Question) -> None:
        view, beams = question.view, question.view.space.beams
        space = view.space._replace(beams=beams + min(_DENSER * beams, _MOST_ADDED))
        self._question, self.evaluations = replace(question, view=view._replace(space=space)), 0

    def find(self, covariances: np.ndarray, ratios: np.ndarray) -> np.ndarray:
        """One source."""
        question = self._question.in_bands(ratios, slice(None)).hurried(1)
        found_deg, spent = question.search(_stacked(covariances)[None], np.ones(1, np.int64))
        self.evaluations += int(spent[0])
        return _direction(found_deg[0])

    def refine(
        self, covariances: np.ndarray, ratios: np.ndarray, start_deg: np.ndarray
    ) -> np.ndarray:
        space = self._question.view.space._replace(ratios=ratios)
        found_deg, _, spent = newton.refine(
            space, _stacked(covariances), start_deg[: space.axes].copy()
        )
        self.evaluations += spent
        return _direction(found_deg)


def _stacked(covariances: np.ndarray) -> np.ndarray:
    return np.asarray(covariances.reshape(-1, covariances.shape[-1]) / traces(covariances).sum())


def _direction(angles_deg: np.ndarray) -> np.ndarray:
    return np.append(angles_deg, 0.0)[:2, None]
