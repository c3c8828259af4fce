"""How a graph runs: a worker for each block, in threads, processes or Ray, and live changes."""
