"""The live view: its block, what it shows, its controls, and in page/ what the browser runs."""

from bayesaoa.sinks.view.block import LiveView

__all__ = ["LiveView"]
