import itertools

import numpy as np
import pytest

from bayesaoa import InputError, ULASource


def frames(**options):
    return list(ULASource(**options).generate())


def test_one_source_advances_the_phase_along_the_line():
    (frame,) = frames(antennas=4, angles_deg=[30], amplitudes=2, frames=1, frame_size=5)
    np.testing.assert_allclose(frame.data[1:] / frame.data[:-1], 1j)
    np.testing.assert_allclose(np.abs(frame.data), 2)
    assert (frame.truth, frame.geometry[1]) == ((30,), (0, 0.5))


@pytest.mark.parametrize(("coherent", "rank"), [(True, 1), (False, 3)])
def test_coherent_sources_share_one_signal(coherent, rank):
    (frame,) = frames(angles_deg=[-20, 5, 30], coherent=coherent, frames=1, frame_size=50)
    assert np.linalg.matrix_rank(frame.data) == rank


def test_the_stream_depends_on_the_seed_and_not_on_its_framing():
    whole, other = (frames(angles_deg=[1, 40], frames=1, frame_size=6, seed=s)[0] for s in (3, 4))
    pieces = frames(angles_deg=[1, 40], frames=3, frame_size=2, seed=3)
    np.testing.assert_allclose(np.hstack([piece.data for piece in pieces]), whole.data)
    assert not np.allclose(whole.data, other.data)
    assert [(piece.offset, piece.time) for piece in pieces] == [(0, 0), (2, 0.002), (4, 0.004)]


def test_moving_and_fresh_angles():
    moving = frames(angles_deg=[0, 179], drift_deg=[-1, 2], frames=2)
    assert [frame.truth for frame in moving] == [(0, 179), (-179, -1)]
    fresh = np.array([frame.truth for frame in frames(random_sources=3, frames=50)])
    assert len(np.unique(fresh)) == 150
    assert np.diff(fresh).min() >= 8


def test_pacing_follows_the_sample_rate(monkeypatch):
    now = [100.0]
    monkeypatch.setattr("time.monotonic", lambda: now[0])
    monkeypatch.setattr("time.sleep", lambda seconds: now.append(now.pop() + seconds))
    source = ULASource(angles_deg=[0], frame_size=10, sample_rate=40, realtime=True)
    sent_at = (now[0] for frame in source.generate() if frame)
    assert list(itertools.islice(sent_at, 3)) == pytest.approx([100, 100.25, 100.5])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"angles_deg": [1, 2], "amplitudes": [1]}, "1 values for 2 sources"),
        ({"angles_deg": [1], "random_sources": 1}, "not both"),
        ({"random_sources": 20}, "do not fit"),
        ({"frame_size": 10**9}, "MiB"),
        ({"dead_channels": [8]}, "among 0 to 7"),
    ],
)
def test_bad_scenes_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        ULASource(**options)


def test_faults_change_the_channels_and_not_the_signals_or_the_array():
    scene = {"antennas": 200, "angles_deg": [10], "frames": 1, "frame_size": 3}
    (ideal,), (faulty,) = frames(**scene), frames(**scene, channel_error=0.2, dead_channels=[0])
    gains = faulty.data / ideal.data
    np.testing.assert_allclose(gains, gains[:, [0, 0, 0]])
    assert gains[0, 0] == 0
    assert np.sqrt(np.mean(np.abs(gains[1:] - 1) ** 2)) == pytest.approx(0.2, rel=0.15)
    assert (faulty.geometry, faulty.coupling) == (ideal.geometry, None)


def test_each_of_two_coupled_antennas_hears_the_other():
    scene = {"antennas": 2, "angles_deg": [10], "frames": 1}
    (ideal,), (coupled,) = frames(**scene), frames(**scene, coupling_db=-20)
    np.testing.assert_allclose(np.abs((coupled.data - ideal.data) / ideal.data[::-1]), 0.1)


def test_a_raised_source_reaches_a_higher_antenna_first():
    mast = [(0, 0, 0), (0, 0, 0.5), (0.5, 0, 0)]
    (frame,) = frames(positions=mast, angles_deg=[0], elevations_deg=30, frames=1)
    turns = np.angle(frame.data[1:, 0] / frame.data[0, 0]) / (2 * np.pi)
    assert turns == pytest.approx([0.25, 0.25 * 3**0.5])
    fresh = frames(positions=mast, random_sources=1, elevation_sector_deg=(10, 20), frames=20)
    ups = np.degrees(np.arcsin([np.angle(f.data[1, 0] / f.data[0, 0]) / np.pi for f in fresh]))
    assert 10 < ups.min() < 13 < 17 < ups.max() < 20


def test_with_a_carrier_each_frequency_arrives_at_its_own_wavelength():
    (frame,) = frames(angles_deg=[30], frequency=1e9, sample_rate=2e8, frame_size=8, frames=1)
    bins = np.fft.fft(frame.data)
    expected = np.pi / 2 * (1 + np.fft.fftfreq(8, 1 / 0.2))
    assert np.angle(bins[1] / bins[0]) == pytest.approx(expected)
    assert frame.frequency == 1e9
