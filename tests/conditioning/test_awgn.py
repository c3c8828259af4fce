import numpy as np
import pytest

from bayesaoa import AWGNChannel, Frame, InputError, ULASource


def added(channel, frame):
    (noisy,) = channel.work(frame)
    return noisy.data - frame.data


def test_the_noise_is_white_and_circular_with_the_variance_asked_for():
    noise = added(AWGNChannel(noise_variance=0.2), Frame(np.zeros((3, 50_000), complex)))
    np.testing.assert_allclose(noise @ noise.conj().T / 50_000, 0.2 * np.eye(3), atol=0.004)
    np.testing.assert_allclose(noise @ noise.T / 50_000, 0, atol=0.004)


def test_snr_is_of_the_strongest_emulated_source_or_else_of_the_frame():
    frame = next(ULASource(angles_deg=[0, 30], amplitudes=[3, 4], frame_size=20_000).generate())
    assert np.var(added(AWGNChannel(snr_db=10), frame)) == pytest.approx(1.6, rel=0.02)
    assert np.var(added(AWGNChannel(snr_db=10), Frame(frame.data))) == pytest.approx(2.5, rel=0.02)


def test_framing_does_not_change_the_noise():
    whole = added(AWGNChannel(noise_variance=1), Frame(np.zeros((4, 6))))
    channel = AWGNChannel(noise_variance=1)
    assert np.array_equal(
        np.hstack([added(channel, Frame(np.zeros((4, 2)))) for _ in "abc"]), whole
    )


def test_it_takes_exactly_one_level_and_a_new_one_replaces_the_old():
    for levels in ({}, {"noise_variance": 1, "snr_db": 3}):
        with pytest.raises(InputError, match="one of"):
            AWGNChannel(**levels)
    channel = AWGNChannel(noise_variance=1)
    channel.configure(snr_db=3)
    assert (channel.noise_variance, channel.snr_db) == (None, 3)


def test_channels_may_be_unequally_noisy():
    channel = AWGNChannel(noise_variance=1, extra_noise_db=[3, -10])
    noise = added(channel, Frame(np.zeros((3, 20_000), complex)))
    np.testing.assert_allclose(noise.var(axis=1), [2, 0.1, 1], rtol=0.03)
    with pytest.raises(InputError, match="2 values for 1 channels"):
        added(channel, Frame(np.zeros((1, 5), complex)))
