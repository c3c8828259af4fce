"""Bearings from known places: our results, KrakenSDR's, and tables that people type."""
