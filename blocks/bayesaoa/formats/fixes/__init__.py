"""Fixes as files: GeoJSON, KML, JSON Lines, CSV and a table."""
