"""Blocks that take estimates and give estimates."""
