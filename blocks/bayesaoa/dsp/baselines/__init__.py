"""The mathematics of the methods, and the bound, that BayesAoA is compared with."""
