"""Frames, blocks and the graphs that run them. Knows nothing of angles."""
