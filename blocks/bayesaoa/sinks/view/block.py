"""A sink that serves a page."""

from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from bayesaoa.errors import InputError
from bayesaoa.records import meta
from bayesaoa.runtime.block import Block, Sink, Source
from bayesaoa.runtime.flowgraph import Flowgraph
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.parameters import OrPath, param
from bayesaoa.sinks.http import split_address
from bayesaoa.sinks.view.console import ADDRESS, Console
from bayesaoa.sinks.view.tiles import ATTRIBUTION, TILES, Tiles

if TYPE_CHECKING:
    from bayesaoa.sinks.view.sound import Sound


class LiveView(Sink):
    """Serves a page that shows the run so far and the graph's health, and changes the graph.

    Browsers ask for what they show, so none can hold up the stream. Behind a
    `SignalFinder(spectrum=True)` it shows the band's spectrum and waterfall too, and behind a
    `Locator` a map. With a `Listener` or a `ClipSink` in the graph, it plays transmissions.

    Usage: `graph.connect(estimator, LiveView(graph))`
    """

    address: str = param(
        "Where to listen: PORT on loopback, or HOST:PORT. Port 0 picks a free one.",
        default=ADDRESS,
        fixed=True,
    )
    title: str = param("Shown at the top of the page.", default="")
    insecure: bool = param(
        "Beyond loopback, let anyone who reaches the page change the graph.",
        default=False,
        fixed=True,
    )
    tiles: OrPath[str | None] = param(TILES, default=None, fixed=True)
    attribution: str | None = param(ATTRIBUTION, default=None, fixed=True)
    clips: OrPath[str | None] = param(
        "A folder of clips to play. By default, that of the graph's ClipSink.",
        default=None,
        fixed=True,
    )

    takes: ClassVar[str] = "estimates or fixes"
    stays_in_caller: ClassVar[bool] = True

    def __init__(self, graph: Flowgraph, **parameters: Any) -> None:
        if not isinstance(graph, Flowgraph):
            raise InputError("LiveView's first argument is the Flowgraph that it shows")
        self._graph = graph
        super().__init__(**parameters)

    def check(self) -> None:
        split_address(self.address)
        self._tiles = Tiles(self.tiles, self.attribution)

    def setup(self) -> None:
        self.url: str | None = None
        """Where the page is, once the graph has started."""
        self._console: Console | None = None

    def start(self) -> None:
        blocks = self._graph.blocks.values()
        sound = sound_of(blocks, self.clips)
        console = self._console = Console(
            self.address, self._graph, self._tiles, insecure=self.insecure
        )
        console.title, console.sound, self.url = self.title, sound, console.url
        console.is_stored = all(_is_stored(block) for block in blocks if isinstance(block, Source))

    def changed(self, names: Collection[str]) -> None:
        if self._console:
            self._console.title = self.title

    def work(self, frame: Frame) -> None:
        console = self._console
        assert console
        if meta.FIX.is_in(frame):
            console.map.standing.add(frame)
            return
        if fixes := console.map.standing.number:  # They were numbered along with the estimates.
            frame = frame.replace(index=frame.index - fixes)
        console.intake.add(frame)
        time = frame.index if frame.time is None else frame.time
        console.map.add_pose(frame, time + console.timeline.clock.shift)

    def finish(self) -> None:
        if self._console:
            self._console.has_ended = True

    def stop(self) -> None:
        if self._console:
            self._console.close()


def sound_of(blocks: Collection[Block], clips: str | None) -> "Sound | None":
    if clips and not Path(clips).expanduser().is_dir():
        raise InputError(f"cannot play clips from {clips}: there is no such folder")
    if not (clips or any(block.taps for block in blocks)):  # Most runs need none of these imports.
        return None
    from bayesaoa.sinks.clips.block import ClipSink
    from bayesaoa.sinks.clips.listener import Listener
    from bayesaoa.sinks.view.sound import Sound

    listener = next((block for block in blocks if isinstance(block, Listener)), None)
    clips = clips or next((block.path for block in blocks if isinstance(block, ClipSink)), None)
    return (
        Sound(listener, Path(clips).expanduser() if clips else None) if listener or clips else None
    )


def _is_stored(source: Source) -> bool:
    """Whether it plays results that were worked out before."""
    return source.gives == "estimates" and "path" in source.parameters
