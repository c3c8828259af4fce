"""Descriptions of an antenna array: positions and calibration."""
