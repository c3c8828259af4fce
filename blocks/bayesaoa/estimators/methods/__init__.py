"""The ways to find angles: ours and the baselines. Each writes `locate`, and little else."""
