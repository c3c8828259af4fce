"""Sizes past which input is refused, before anything is allocated."""

MAX_ANTENNAS = 256
MAX_APERTURE = 1000  # Wavelengths. The search draws a few times for each beamwidth.
MAX_SOURCES = 32
MAX_FRAME_BYTES = 256 * 2**20
MAX_CHECKED_BYTES = 64 * 2**20  # A checksum over more would hold up the first estimate.
MAX_GRID_POINTS = 36_001
