import numpy as np
import pytest
from scipy.stats import chi2, norm

from bayesaoa.dsp.location.lobes import lobes_of
from bayesaoa.dsp.location.region import ellipse_of, peaks_of
from bayesaoa.dsp.location.sampler import sample


def test_the_sampler_finds_two_narrow_peaks_with_their_shares_and_evidence():
    centres, shares, width = np.array([[1.0, 0.5], [-0.5, -1.5]]), np.array([0.4, 0.6]), 0.05

    def log_likelihood(particles):
        each = norm.logpdf(particles[:, None], centres, width).sum(axis=2) + np.log(shares)
        return np.logaddexp(*each.T)

    masses = shares * norm.pdf(centres, 0, np.hypot(1, width)).prod(axis=1)
    found = sample(log_likelihood, 2, 4000)
    assert found.log_evidence == pytest.approx(np.log(masses.sum()), abs=0.2)
    first, second = peaks_of(found.particles)[:2]
    assert len(first) / 4000 == pytest.approx(masses[0] / masses.sum(), abs=0.08)
    assert second.mean(axis=0) == pytest.approx(centres[1], abs=0.02)
    assert first.std(axis=0) == pytest.approx([width] * 2, rel=0.15)


def test_a_normal_clouds_ellipse_is_chi_squareds():
    along, across = np.random.default_rng(0).normal(size=(2, 20_000)) * [[30], [10]]
    turned = (along + 1j * across) * np.exp(1j * np.radians(60))  # From north, towards east.
    major, minor, bearing = ellipse_of(np.column_stack((turned.imag, turned.real)))
    assert (major, minor) == pytest.approx(np.sqrt(chi2.ppf(0.95, 2)) * np.array([30, 10]), 0.04)
    assert np.degrees(bearing) == pytest.approx(60, abs=1)


def test_a_curve_is_cut_into_its_bells_even_across_zero():
    cells = np.arange(120) * 3.0
    bells = [norm.pdf((cells - at + 180) % 360 - 180, 0, std) for at, std in ((358, 5), (140, 12))]
    lobes = lobes_of(10 * np.log10([0.6 * bells[0] + 0.3 * bells[1] + 0.1 / 360]))
    order = lobes.angle_deg.argsort()
    assert lobes.angle_deg[order] == pytest.approx([-2, 140], abs=0.1)
    assert lobes.width_deg[order] == pytest.approx([5, 12], abs=0.1)
    assert lobes.mass[order] == pytest.approx([0.6, 0.3], abs=0.01)
