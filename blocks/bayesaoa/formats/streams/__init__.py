"""The messages of live feeds."""
