"""Sinks that hold the fixes that stand, and keep a file of them current."""
