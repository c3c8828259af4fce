"""From estimates to fixes: which bearings belong together, and where they cross."""
