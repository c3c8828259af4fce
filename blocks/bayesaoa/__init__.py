"""Live direction finding, built from blocks that pass frames over ZeroMQ.

The names in __init__.pyi are the public surface. Each is imported on first use, so that a
program pays only for the blocks it has.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
