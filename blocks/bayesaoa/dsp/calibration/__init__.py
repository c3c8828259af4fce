"""Measuring and correcting the channels' gains, phases, delays and coupling."""
