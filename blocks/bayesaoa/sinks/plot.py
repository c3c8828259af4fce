"""A picture of a whole run."""

import atexit
import importlib.util
import io
import logging
import threading
from collections import Counter
from pathlib import Path

import msgspec

from bayesaoa.errors import InputError
from bayesaoa.formats.destination import writable, write_whole
from bayesaoa.records.estimate import Estimate
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.parameters import OrPath, param
from bayesaoa.sinks.results import ResultSink

log = logging.getLogger(__name__)

MOST_KEPT = 2000
_LONGEST_SAVE_SECONDS = 30
_SUFFIXES = (".png", ".svg", ".pdf")


class PlotSink(ResultSink):
    """Saves a plot of directions, tracks, signals, SNR and Hedge's weights when the graph ends.

    A long run is thinned evenly, so memory stays flat. It needs the `plot` extra.

    Usage: `PlotSink("run.png")`
    """

    path: OrPath[str] = param("A .png, .svg or .pdf file.", fixed=True, kw_only=False)
    title: str = param("Shown above the plot.", default="")
    overwrite: bool = param("Replace the file if it exists.", default=False, fixed=True)

    def check(self) -> None:
        if Path(self.path).suffix.lower() not in _SUFFIXES:
            raise InputError(f"a plot's name ends in {', '.join(_SUFFIXES)}; {self.path} does not")
        if not importlib.util.find_spec("matplotlib"):
            raise InputError("plots need matplotlib: install bayesaoa with its `plot` extra")

    def setup(self) -> None:
        self._kept: list[tuple[int, Estimate]] = []
        self._seen: Counter[int | None] = Counter()
        self._stride = 1

    def start(self) -> None:
        # All that can be slow or fail is tried now, not after an hour's run or a Ctrl-C.
        writable(self.path, self.overwrite)
        importlib.import_module("bayesaoa.sinks.run_figure")

    def take(self, estimate: Estimate, frame: Frame) -> None:
        # Counted for each signal, or signals that take turns could vanish.
        number = self._seen[estimate.signal]
        self._seen[estimate.signal] += 1
        if number % self._stride:
            return
        if len(self._kept) == MOST_KEPT:
            self._stride *= 2
            kept = [(n, earlier) for n, earlier in self._kept if n % self._stride == 0]
            self._kept = kept if len(kept) < MOST_KEPT else kept[::2]
        self._kept.append((number, msgspec.structs.replace(estimate, spectrum=None)))

    def stop(self) -> None:
        if not self._kept:
            log.warning("no estimate arrived, so %s was not written", self.path)
            return
        # After Ctrl-C the graph waits only a moment for its blocks. The program waits for this.
        saved = threading.Event()
        atexit.register(saved.wait, _LONGEST_SAVE_SECONDS)
        try:
            self._save()
        finally:
            saved.set()
            atexit.unregister(saved.wait)

    def _save(self) -> None:
        from bayesaoa.sinks.run_figure import draw_run

        path = Path(self.path).expanduser()
        picture = io.BytesIO()
        figure = draw_run([estimate for _, estimate in self._kept], self._stride, self.title)
        figure.savefig(picture, format=path.suffix[1:])
        write_whole(path, picture.getvalue())
