"""Blocks that take samples and give estimates."""
