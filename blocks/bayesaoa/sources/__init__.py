"""Blocks that begin a stream."""
