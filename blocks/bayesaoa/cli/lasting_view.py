"""A view that outlives its graph."""

import logging
import time
from contextlib import suppress
from typing import Any

from bayesaoa.runtime.flowgraph import Flowgraph
from bayesaoa.sinks.view import LiveView

log = logging.getLogger(__name__)


class LastingView(LiveView):
    """Serves its page until `close`."""

    def __init__(self, graph: Flowgraph, **parameters: Any) -> None:
        super().__init__(graph, name=LiveView.default_name(), **parameters)

    def stop(self) -> None:
        pass

    def wait(self) -> None:
        wait_for_interrupt(self.url)

    def close(self) -> None:
        super().stop()


def wait_for_interrupt(url: str | None) -> None:
    with suppress(KeyboardInterrupt):
        log.info("the view stays at %s until Ctrl-C", url)
        while True:
            time.sleep(0.1)  # A signal that lands on another thread would not end a long one.
