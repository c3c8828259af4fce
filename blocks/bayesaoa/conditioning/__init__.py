"""Blocks that take samples and give samples."""
