"""Limits for a share of seeded trials, from its true rate and the sampling error."""

from scipy.stats import binom

BAD_LUCK = 2e-4
"""How often a test of a true rate fails on another seed."""


def least(rate, trials):
    return binom.ppf(BAD_LUCK, trials, rate) / trials - 1e-9


def most(rate, trials):
    return binom.isf(BAD_LUCK, trials, rate) / trials + 1e-9


def mostly(outcomes, rate):
    """Whether these could be true with this probability each, or more."""
    return sum(outcomes) / len(outcomes) >= least(rate, len(outcomes))


def seldom(outcomes, rate):
    return sum(outcomes) / len(outcomes) <= most(rate, len(outcomes))
