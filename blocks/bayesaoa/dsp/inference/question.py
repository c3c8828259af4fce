"""What is asked of a stack of frames, and the search and the fit that answer it."""

from collections.abc import Callable

import msgspec
import numpy as np

from bayesaoa.dsp.geometry import AntennaArray
from bayesaoa.dsp.inference.components import Components
from bayesaoa.dsp.inference.fits import Fits, fit_paths
from bayesaoa.dsp.inference.likelihood import Field
from bayesaoa.dsp.inference.view import View
from bayesaoa.dsp.search.rounds import Plan, search_stack
from bayesaoa.dsp.search.space import Space

_ROUNDS = 4
_NO_MEMORIES = np.zeros((0, 0))


class Question(msgspec.Struct, frozen=True):
    view: View
    snapshots: int
    sources: int
    """0 to count them."""
    most: int
    """The most that a count may come to."""
    priors: tuple[np.ndarray, np.ndarray]
    """Over ε², and over the diffuse field."""
    plan: Plan
    seed: int
    memories: Callable[[Space], np.ndarray] | None = None
    """What the search remembers of a stream's earlier frames."""
    is_heard: bool = False
    """A detector that knows the noise floor has already shown that something is there."""

    @property
    def array(self) -> AntennaArray:
        return self.view.array

    def in_bands(self, ratios: np.ndarray, bands: np.ndarray | slice) -> "Question":
        """Of some of the view's bands, with each band at its centre of power among `ratios`."""
        view = self.view
        space = view.space._replace(ratios=ratios[bands])
        field = Field(view.field.modes[bands], view.field.powers[bands])
        return msgspec.structs.replace(self, view=view._replace(space=space, field=field))

    def hurried(self, paths: int) -> "Question":
        """With a search that ends after a few rounds, and leaves the stream's memory alone.

        Among echoes, or for more paths than there are, its stopping score would seldom end it.
        """
        space = self.view.space
        budget = self.plan.budget or int(_ROUNDS * paths * (space.beams + 8 * paths * space.axes))
        return msgspec.structs.replace(self, memories=None, plan=self.plan._replace(budget=budget))

    def search(self, covariances: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The maximum-likelihood angles of each frame, and the evaluations that they took."""
        space = self.view.space
        memories = self.memories(space) if self.memories else _NO_MEMORIES
        stops = search_stack(
            space, covariances, self.snapshots, counts, memories, self.plan, self.seed
        )
        return stops[:, -1, 2:], stops[:, -1, 0]

    def fit(self, frames: Components, counts: np.ndarray, start_deg: np.ndarray) -> Fits:
        return fit_paths(self.view, frames, counts, start_deg, self.priors, self.sources)

    def first_fits(self, frames: Components) -> Fits:
        """With the count that was given, or else a path for each component."""
        if self.sources:
            counts = np.full(len(frames.frames), self.sources)
        else:
            counts = np.minimum(np.maximum(frames.frames["rank"], 1), self.most)
        angles_deg, evaluations = self.search(frames.covariances, counts)
        fits = self.fit(frames, counts, angles_deg)
        fits.records["searched"] = evaluations
        return fits
