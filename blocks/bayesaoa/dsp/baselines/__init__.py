"""The mathematics of the methods that BayesAoA is compared with."""
