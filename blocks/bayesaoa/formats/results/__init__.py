"""Bearings as other programs read them."""
