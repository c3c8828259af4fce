"""The least-squares cost, and the searches over it."""
