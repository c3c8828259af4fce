import numpy as np
import pytest

from bayesaoa import UCA
from bayesaoa.dsp.listening.talkers import talkers_of
from tests.helpers.support import complex_noise


@pytest.mark.parametrize(
    ("mixing", "talkers"),
    [
        ([[1, 0], [0.5j, 0], [0, 0.2]], [0, 0, 1]),
        ([[0, 0.3], [1, 0], [0, -0.6]], [1, 0, 1]),
        ([[1, 0], [0.5j, 0], [-0.3, 0]], [0, 0, 0]),
    ],
)
def test_paths_go_to_the_talker_whose_waveform_they_carry(mixing, talkers):
    rng, steering = np.random.default_rng(0), UCA(6, 0.5).steering([-100, 10, 120])
    samples = steering @ mixing @ complex_noise(rng, (2, 500)) + complex_noise(rng, (6, 500), 1e-3)
    assert talkers_of(steering, samples, most=2) == talkers
