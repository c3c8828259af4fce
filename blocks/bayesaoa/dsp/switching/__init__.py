"""One receiver that visits the antennas in turn."""
