"""A picture of a whole run."""

import atexit
import importlib.util
import io
import logging
import os
import threading
from pathlib import Path
from typing import ClassVar

import msgspec

from bayesaoa.errors import InputError
from bayesaoa.estimate import Estimate
from bayesaoa.formats.results.destination import writable
from bayesaoa.runtime.block import Sink
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.parameters import OrPath, param

log = logging.getLogger(__name__)

MOST_KEPT = 2000
_LONGEST_SAVE_SECONDS = 30
_SUFFIXES = (".png", ".svg", ".pdf")


class PlotSink(Sink):
    """Saves a plot of angles, tracks, SNR and Hedge's weights when the graph ends.

    A long run is thinned evenly, so memory stays flat. It needs the `plot` extra.

    Usage: `PlotSink("run.png")`
    """

    path: OrPath[str] = param("A .png, .svg or .pdf file.", fixed=True, kw_only=False)
    title: str = param("Shown above the plot.", default="")
    overwrite: bool = param("Replace the file if it exists.", default=False, fixed=True)

    takes: ClassVar[str] = "estimates"
    stays_in_caller: ClassVar[bool] = True

    def check(self) -> None:
        if Path(self.path).suffix.lower() not in _SUFFIXES:
            raise InputError(f"a plot's name ends in {', '.join(_SUFFIXES)}; {self.path} does not")
        if not importlib.util.find_spec("matplotlib"):
            raise InputError("plots need matplotlib: install bayesaoa with its `plot` extra")

    def setup(self) -> None:
        self._kept: list[Estimate] = []
        self._seen = 0
        self._stride = 1

    def start(self) -> None:
        # All that can be slow or fail is tried now, not after an hour's run or a Ctrl-C.
        writable(self.path, self.overwrite)
        importlib.import_module("bayesaoa.sinks.run_figure")

    def work(self, frame: Frame) -> None:
        if self._seen % self._stride == 0:
            if len(self._kept) == MOST_KEPT:
                del self._kept[1::2]
                self._stride *= 2
            self._kept.append(msgspec.structs.replace(Estimate.from_frame(frame), spectrum=None))
        self._seen += 1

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
        draw_run(self._kept, self._stride, self.title).savefig(picture, format=path.suffix[1:])
        unfinished = path.with_name(f".{path.name}.{os.getpid()}")
        try:
            unfinished.write_bytes(picture.getvalue())
            unfinished.replace(path)
        except OSError as error:
            unfinished.unlink(missing_ok=True)
            raise InputError(f"cannot write {path}: {error.strerror}") from None
