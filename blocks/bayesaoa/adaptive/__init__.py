"""Blocks that learn from a stream of estimates: Hedge and the tracker."""
