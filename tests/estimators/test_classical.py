import numpy as np
import pytest
from doa_py import algorithm as peer
from doa_py.arrays import UniformLinearArray

from bayesaoa import UCA, ULA, AntennaArray, InputError, PlanarArray, make_estimator
from tests.helpers.support import complex_noise, received

ANGLES = [-31.3, 4.6, 22.2]
TEXTBOOK = {"smoothing": 1, "forward_backward": False}
SUBSPACE = ["music", "root-music", "esprit"]


def as_the_peer_has_it(samples):
    """doa-py's phases run the other way, and it removes each antenna's mean."""
    samples = samples - samples.mean(axis=1, keepdims=True)
    return samples, (samples.conj(), 3, UniformLinearArray(8, 0.5), 3e8)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("method", ["root-music", "esprit"])
def test_angles_agree_with_doa_py(method, seed):
    samples, arguments = as_the_peer_has_it(received(ULA(8), ANGLES, 50, snr_db=5, seed=seed))
    ours = make_estimator(method, sources=3, **TEXTBOOK).estimate(samples, ULA(8))
    theirs = getattr(peer, method.replace("-", "_"))(*arguments)
    assert ours.angles_deg == pytest.approx(theirs, abs=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_music_agrees_with_doa_py(seed):
    samples, arguments = as_the_peer_has_it(received(ULA(8), ANGLES, 50, snr_db=5, seed=seed))
    ours = make_estimator("music", sources=3, **TEXTBOOK).estimate(samples, ULA(8))
    grid, powers = ours.spectrum
    assert powers == pytest.approx(peer.music(*arguments, grid), rel=1e-6)
    for angle, truth in zip(ours.angles_deg, ANGLES, strict=True):
        fine = truth + np.arange(-3, 3, 1e-3)
        assert angle == pytest.approx(fine[peer.music(*arguments, fine).argmax()], abs=1e-3)


@pytest.mark.parametrize("method", [*SUBSPACE, "mvdr"])
def test_smoothing_starts_by_itself_and_parts_coherent_sources(method):
    coherent = received(ULA(8), ANGLES, 64, snr_db=30, coherent=True)
    smoothed = make_estimator(method, sources=3).estimate(coherent, ULA(8))
    textbook = make_estimator(method, sources=3, **TEXTBOOK).estimate(coherent, ULA(8))
    assert smoothed.details["subarrays"] == 3
    assert smoothed.angles_deg == pytest.approx(ANGLES, abs=0.2)
    assert textbook.angles_deg != pytest.approx(ANGLES, abs=1)

    independent = received(ULA(8), ANGLES, 64, snr_db=30)
    assert make_estimator(method, sources=3).estimate(independent, ULA(8)).details["subarrays"] == 1


def test_forward_backward_parts_two_coherent_sources_on_a_symmetric_circle():
    samples = received(UCA(8, 0.6), [-100, 35], 4, coherent=True)
    estimate = make_estimator("music", sources=2).estimate(samples, UCA(8, 0.6))
    assert estimate.angles_deg == pytest.approx([-100, 35], abs=1e-3)


@pytest.mark.parametrize("method", SUBSPACE)
def test_a_line_may_face_any_way_with_its_antennas_in_any_order(method):
    along = 0.45 * np.array([3, 0, 5, 1, 4, 2])
    array = PlanarArray(np.outer(along, [np.cos(2.4), np.sin(2.4)]) + np.array([1, -2]))
    for side in (0, -180):
        angles = array.broadside_deg + side + np.array([-25, 30])
        sector = (array.broadside_deg + side - 45, array.broadside_deg + side + 45)
        estimator = make_estimator(method, sources=2, sector_deg=sector)
        found = estimator.estimate(received(array, angles), array).angles_deg
        assert found == pytest.approx(angles, abs=1e-4)


@pytest.mark.parametrize("method", SUBSPACE)
def test_the_sector_picks_among_aliases(method):
    array = ULA(4, 0.94)
    estimator = make_estimator(method, sources=1, sector_deg=(20, 70))
    assert estimator.estimate(received(array, [50]), array).angles_deg == pytest.approx([50])


def test_a_beam_near_endfire_does_not_count_again_at_the_other_end():
    samples = received(ULA(8), [75], 64) + 0.6 * received(ULA(8), [-5], 64, seed=1)
    estimate = make_estimator("bartlett", sources=2).estimate(samples, ULA(8))
    assert estimate.angles_deg == pytest.approx([-5, 75], abs=2)


@pytest.mark.parametrize("method", ["bartlett", "mvdr", "music", "iaa"])
def test_spectral_methods_attach_a_spectrum_that_peaks_at_the_source(method):
    samples = received(UCA(5, 0.4), [-140], 32, snr_db=20)
    angles, powers = make_estimator(method, sources=1).estimate(samples, UCA(5, 0.4)).spectrum
    assert angles[0] < -178 and angles[-1] > 178
    assert angles[powers.argmax()] == pytest.approx(-140, abs=2)


@pytest.mark.parametrize(
    ("method", "parameters", "array", "snapshots", "cause"),
    [
        ("esprit", {}, UCA(5, 0.4), 64, "on a line; music"),
        ("root-music", {}, PlanarArray([(0, y) for y in (0, 0.5, 2, 3)]), 64, "evenly spaced"),
        ("music", {"smoothing": 1}, ULA(8), 1, "too few for 3.*smoothing=1.*bayesaoa-es"),
        ("music", {}, UCA(5, 0.4), 1, "only a uniform line can be smoothed.*bayesaoa-es"),
        ("mvdr", {}, UCA(5, 0.4), 4, "too few.*bayesaoa-es"),
        ("music", {"smoothing": 2}, UCA(5, 0.4), 64, "smoothing needs evenly spaced"),
        ("esprit", {"smoothing": 6}, ULA(8), 64, "leaves too few antennas"),
    ],
)
def test_a_method_that_cannot_serve_says_why(method, parameters, array, snapshots, cause):
    with pytest.raises(InputError, match=cause):
        estimator = make_estimator(method, sources=3, **parameters)
        estimator.estimate(received(array, ANGLES, snapshots), array)


@pytest.mark.parametrize("forward_backward", [False, True])
@pytest.mark.parametrize(("criterion", "least"), [("mdl", 0.97), ("aic", 0.8)])
def test_mdl_and_aic_count_independent_sources(criterion, least, forward_backward):
    estimator = make_estimator("esprit", criterion=criterion, forward_backward=forward_backward)
    right = []
    for seed in range(100):
        angles = ANGLES[: seed % 4]
        samples = received(ULA(8), angles, 100, snr_db=5, seed=seed)
        right.append(len(estimator.estimate(samples, ULA(8)).angles_deg) == len(angles))
    assert np.mean(right) >= least


def test_mdl_counts_coherent_sources_only_when_smoothed():
    samples = received(ULA(8), ANGLES, 100, snr_db=15, coherent=True)
    textbook = make_estimator("music", criterion="mdl", **TEXTBOOK).estimate(samples, ULA(8))
    smoothed = make_estimator("music", criterion="mdl", smoothing=3).estimate(samples, ULA(8))
    assert len(textbook.angles_deg) == 1
    assert smoothed.angles_deg == pytest.approx(ANGLES, abs=0.5)


def test_mdl_refuses_too_few_snapshots():
    samples = complex_noise(np.random.default_rng(0), (8, 3))
    with pytest.raises(InputError, match="at least 8 snapshots"):
        make_estimator("music", criterion="mdl").estimate(samples, ULA(8))


TOWER = AntennaArray([(*point, 0.3 * (n % 3)) for n, point in enumerate(UCA(8, 0.6).positions)])


def raised(array, angles_deg, elevations_deg):
    """Independent sources with no noise, from the formula."""
    around, up = np.radians(angles_deg), np.radians(elevations_deg)
    towards = np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)
    return np.exp(2j * np.pi * array.xyz @ towards) @ np.fft.fft(np.eye(32))[: len(around)]


@pytest.mark.parametrize(
    ("method", "array", "sector", "angles", "elevations"),
    [
        ("music", UCA(9, 0.7), (0, 90), [-100, 35, 179.9], [4, 86, 30]),
        ("music", UCA(8, 0.7), (-90, 0), [20, 20.5], [-20, -60]),
        ("mvdr", TOWER, (-90, 90), [-60, 110], [-35, 50]),
        ("bartlett", TOWER, (-90, 90), [140], [-12]),
    ],
)
def test_spectral_methods_find_both_angles(method, array, sector, angles, elevations):
    estimator = make_estimator(
        method, sources=len(angles), elevation=True, elevation_sector_deg=sector
    )
    found = estimator.estimate(raised(array, angles, elevations), array)
    assert found.angles_deg == pytest.approx(angles, abs=0.05)
    assert found.elevations_deg == pytest.approx(elevations, abs=0.05)


@pytest.mark.parametrize("method", ["esprit", "nomp", "em", "brute-force"])
def test_other_baselines_refuse_elevation_by_name(method):
    with pytest.raises(InputError, match=f"{method} cannot find elevations"):
        make_estimator(method, elevation=True)


@pytest.mark.parametrize(
    "method", ["bartlett", "mvdr", "music", "nomp", "em", "iaa", "pso", "brute-force", "srp-phat"]
)
@pytest.mark.parametrize("shape", [ULA(6), TOWER])
def test_coupling_and_heights_are_honoured(method, shape):
    size = shape.antennas
    coupling = np.eye(size) + complex_noise(np.random.default_rng(0), (size, size), 0.05)
    array = AntennaArray(shape.xyz, coupling=coupling)
    found = make_estimator(method, sources=1).estimate(coupling @ raised(shape, [33], [0]), array)
    assert found.angles_deg == pytest.approx([33], abs=0.01)


@pytest.mark.parametrize("method", ["root-music", "esprit"])
def test_methods_for_lines_refuse_coupling(method):
    with pytest.raises(InputError, match="no coupling"):
        array = ULA(4, coupling=np.eye(4) + 0.1)
        make_estimator(method, sources=1).estimate(array.steering(10), array)


@pytest.mark.parametrize("method", ["bartlett", "mvdr", "music", "esprit", "nomp", "iaa", "sage"])
def test_too_few_peaks_are_not_padded_with_copies(method):
    x = received(ULA(8), [10], 64, snr_db=20)
    found = make_estimator(method, sources=5, sector_deg=(0, 20)).estimate(x, ULA(8)).angles_deg
    assert np.diff(found).min(initial=1) > 1e-3
    assert abs(found - 10).min() < 1
