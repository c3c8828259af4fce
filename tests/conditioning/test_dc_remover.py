import numpy as np

from bayesaoa import DCRemover
from tests.helpers.recordings import joined, through

TONE = np.exp(0.5j * np.arange(4000)).astype(np.complex64) * np.complex64([[1], [1j]])
OFFSETS = np.complex64([[30], [2 - 7j]])


def test_the_offset_goes_at_once_and_the_signal_stays():
    cleaned = joined(through(DCRemover(), TONE + OFFSETS))
    np.testing.assert_allclose(cleaned[:, 500:], TONE[:, 500:], atol=0.01)


def test_frame_boundaries_do_not_matter():
    whole, single = (joined(through(DCRemover(memory=100), TONE + OFFSETS, n)) for n in (4000, 1))
    np.testing.assert_array_equal(whole, single)


def test_a_step_decays_over_the_memory():
    step = np.repeat(np.complex64([[0, 1]]), 100, axis=1)
    cleaned = joined(through(DCRemover(memory=10), step))
    np.testing.assert_allclose(cleaned[0, 100:], 0.9 ** np.arange(1, 101), atol=1e-6)


def test_a_nan_spoils_only_itself():
    samples = TONE.copy()
    samples[0, 10] = np.nan
    assert np.isnan(joined(through(DCRemover(), samples))).sum() == 1
