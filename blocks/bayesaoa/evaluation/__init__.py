"""Monte Carlo trials, scores and plots."""
