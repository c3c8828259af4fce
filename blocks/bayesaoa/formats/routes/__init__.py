"""Logs of where a vehicle went: GPX and NMEA."""
