"""Sizes past which input is refused, before anything is allocated."""

MAX_ANTENNAS = 256
MAX_SOURCES = 32
MAX_FRAME_BYTES = 256 * 2**20
MAX_GRID_POINTS = 36_001
