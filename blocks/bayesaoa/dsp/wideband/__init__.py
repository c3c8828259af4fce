"""Directions from all the frequencies of a signal, each at its own wavelength."""
