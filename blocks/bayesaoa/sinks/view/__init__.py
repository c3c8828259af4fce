"""The live view and the map: their blocks, what they show, and in page/ what the browser runs."""

from bayesaoa.sinks.view.block import LiveView

__all__ = ["LiveView"]
