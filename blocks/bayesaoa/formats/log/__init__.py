"""The log: a row for each transmission."""
