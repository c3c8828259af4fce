"""The flowgraph that programs use, and the check that it makes before a run."""
