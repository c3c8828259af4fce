from bayesaoa import BayesAoAES

as_published = BayesAoAES(
    sources=3,
    algorithm="paper",  # Or engine="hyperopt", at about 10 s an estimate.
    max_iterations=1000,  # K
    gamma=0.25,  # γ
    threshold=0.05,  # ε_g
    interval=100,  # I
    refine=False,
    normalise=False,
)
