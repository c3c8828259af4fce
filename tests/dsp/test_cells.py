import numpy as np
import pytest

from bayesaoa.dsp.scan.cells import FilterBank, bin_covariances, chosen_covariances
from tests.helpers.support import complex_noise


def outer_sums(cells, chosen):
    return np.einsum("tik,tjk,tk->kij", cells.astype(complex), cells.conj(), chosen)


@pytest.mark.parametrize("shape", [(9, 2, 64), (30, 5, 512), (16, 17, 128)])
def test_covariances_are_the_sums_of_outer_products(shape):
    rng = np.random.default_rng(0)
    cells = complex_noise(rng, shape, 1).astype("c8")
    chosen = rng.random(shape[::2]) < rng.random(shape[2])
    everything = bin_covariances(cells)
    some = chosen_covariances(cells, chosen, rng.random(shape[2]) < 0.5, everything)
    np.testing.assert_allclose(everything, outer_sums(cells, np.ones(shape[::2])), atol=1e-4)
    np.testing.assert_allclose(some, outer_sums(cells, chosen), atol=1e-4)


def test_a_tone_fills_its_own_bin_however_its_samples_are_parted():
    bins, tone_bin = 1024, 300.25  # A quarter of a bin off, its two halves add in power.
    tone = np.exp(2j * np.pi * tone_bin / bins * np.arange(400 * bins + 77)) * [[1], [1j], [-2]]
    parts = np.split(np.asfortranarray(tone), [1, 700, bins, 170 * bins, 171 * bins + 5], axis=1)
    whole, _ = FilterBank(bins).transform([tone], 1)
    np.testing.assert_array_equal(FilterBank(bins).transform(parts, 1)[0], whole)
    powers = np.abs(whole) ** 2
    assert (powers.argmax(axis=2) == bins // 2 + 300).all()
    np.testing.assert_allclose(powers.mean(axis=2), [[1, 1, 4]] * 399, rtol=1e-3)
