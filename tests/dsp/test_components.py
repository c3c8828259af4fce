"""The signals and the noise in a covariance, beside LAPACK and known truths."""

import numpy as np
import pytest

from bayesaoa.dsp.inference.components import components_of
from bayesaoa.dsp.inference.eigen import ROUNDING, decompose
from tests.helpers.field import sample_covariance
from tests.helpers.support import complex_noise

SEED = 0
SNAPSHOTS = 2000
SIZES = [(2, 1), (5, 0), (5, 4), (12, 3), (40, 7)]


def drawn(antennas, rank, noise):
    """A sample covariance with a trace of one, and the signatures of its signals."""
    rng = np.random.default_rng([SEED, antennas])
    signatures = complex_noise(rng, (antennas, rank))
    r = sample_covariance(rng, signatures @ signatures.conj().T + np.diag(noise), SNAPSHOTS)
    return r / r.trace().real, signatures


def covariance_of(x):
    return x @ x.conj().T / np.vdot(x, x).real


def decomposed(r, snapshots, lazy):
    """The kernel, run as plain Python."""
    vectors, values = np.zeros(r.shape, complex), np.zeros(len(r))
    return *decompose(r, snapshots, vectors, values, lazy), values, vectors


def lapack(r):
    values, vectors = np.linalg.eigh(r)
    return values[::-1], vectors.T[::-1]


def cosines(rows, others):
    return abs(np.vecdot(rows, others)) / np.linalg.norm(rows, axis=1)


@pytest.mark.parametrize(("antennas", "rank"), SIZES[:-1])
def test_the_eigendecomposition_is_lapacks(antennas, rank):
    r, _ = drawn(antennas, rank, np.full(antennas, 0.01))
    stored, strong, values, vectors = decomposed(r, 10**18, lazy=False)
    assert (stored, strong) == (antennas, 0)
    assert values == pytest.approx(lapack(r)[0], rel=1e-9)
    assert cosines(vectors, lapack(r)[1]) == pytest.approx(1, abs=1e-9)


def test_a_lazy_one_finds_the_strong_components_and_keeps_the_floor():
    r, _ = drawn(12, 3, np.full(12, 0.01))
    _, strong, values, vectors = decomposed(r, SNAPSHOTS, lazy=True)
    assert strong == 3
    assert values[:3] == pytest.approx(lapack(r)[0][:3], rel=1e-4)
    assert cosines(vectors[:3], lapack(r)[1][:3]) == pytest.approx(1, abs=1e-4)
    np.testing.assert_allclose(vectors.T * values @ vectors.conj(), r, atol=1e-12)


def test_few_snapshots_leave_the_other_eigenvalues_at_rounding():
    r = covariance_of(complex_noise(np.random.default_rng(SEED), (8, 3)))
    stored, _, values, _ = decomposed(r, 3, lazy=True)
    assert stored in (3, 4)  # Rounding may leave one more pivot.
    assert values[:3] == pytest.approx(lapack(r)[0][:3], rel=0.05)
    assert values[3:] == pytest.approx(ROUNDING, rel=0.1)


@pytest.mark.parametrize(("antennas", "rank"), [size for size in SIZES if size[1]])
def test_white_noise_leaves_the_true_rank_and_lapacks_components(antennas, rank):
    r, _ = drawn(antennas, rank, np.full(antennas, 0.01))
    found, (values, vectors) = components_of(r[None], SNAPSHOTS), lapack(r)
    frame, columns = found.frames[0], found.columns[0]
    assert (frame["rank"], frame["columns"], frame["looks"]) == (rank, rank, 1)
    assert frame["freedom"] == (antennas - rank) * (SNAPSHOTS - rank)
    np.testing.assert_array_equal(found.covariances[0], r)

    noise, levels = frame["floor"] / antennas, np.mean(abs(columns[:rank]) ** 2, axis=1)
    assert noise == pytest.approx(values[rank:].mean(), rel=0.01)
    assert levels[0] == pytest.approx(1)
    assert levels * frame["unit"] + noise == pytest.approx(values[:rank], rel=1e-4)
    assert cosines(columns[:rank], vectors[:rank]) == pytest.approx(1, abs=1e-4)
    assert not columns[rank:].any()


@pytest.mark.parametrize("snapshots", [1, 3, 500])
def test_with_no_component_the_columns_are_the_whole_frame(snapshots):
    r = covariance_of(complex_noise(np.random.default_rng(SEED), (5, snapshots)))
    found = components_of(r[None], snapshots)
    frame, columns = found.frames[0], found.columns[0]
    assert (frame["rank"], frame["columns"]) == (0, min(snapshots, 5))
    assert frame["looks"] * frame["columns"] == pytest.approx(snapshots)
    np.testing.assert_allclose(columns.T @ columns.conj() * frame["unit"] / 5, r, atol=1e-12)


@pytest.mark.parametrize("snr", [0.2, 10])
def test_a_columns_variance_is_its_scatter_about_the_signature(snr):
    rng, antennas = np.random.default_rng(SEED), 8
    signature = np.exp(2j * np.pi * rng.random(antennas))
    truth = snr * np.outer(signature, signature.conj()) + np.eye(antennas)
    stack = np.array([sample_covariance(rng, truth, 200) for _ in range(400)])
    found = components_of(stack / np.linalg.trace(stack).real[:, None, None], 200)
    columns = found.columns[:, 0]
    outside = columns - np.outer(columns @ signature.conj(), signature) / antennas
    scatter = np.mean(abs(outside) ** 2) * antennas / (antennas - 1)
    assert found.variances[:, 0].mean() == pytest.approx(scatter, rel=0.12)


def test_noise_seldom_has_a_component():
    noise = complex_noise(np.random.default_rng(SEED), (1000, 6, 50))
    found = components_of(np.array([covariance_of(x) for x in noise]), 50)
    assert np.mean(found.frames["rank"] > 0) < 0.01


@pytest.mark.parametrize("rank", [0, 1, 2])
def test_uneven_noise_adds_no_component(rank):
    r, signatures = drawn(6, rank, [0.1, 0.4, 0.1, 0.05, 2.0, 0.15])
    found = components_of(r[None], SNAPSHOTS)
    assert found.frames["rank"][0] == rank
    columns = found.columns[0, :rank]
    inside = np.linalg.norm(columns.conj() @ np.linalg.qr(signatures)[0], axis=1)
    assert inside / np.linalg.norm(columns, axis=1) == pytest.approx(1, abs=0.01)
    floor = lapack(found.covariances[0])[0][rank:]
    assert floor == pytest.approx(floor.mean(), rel=0.25)


def test_a_constant_or_a_faint_channel_is_suspect():
    rng = np.random.default_rng(SEED)
    noise, signal = complex_noise(rng, (5, 200), 0.01), complex_noise(rng, (1, 200))
    xs = np.array([signal + noise, 1 + noise, (signal + noise) * np.c_[[1, 1, 0.01, 1, 1]]])
    means = xs.mean(axis=2) * np.sqrt(200) / np.linalg.norm(xs, axis=(1, 2))[:, None]
    frames = components_of(np.array([covariance_of(x) for x in xs]), 200, means).frames
    assert frames["is_constant"].tolist() == [False, True, False]
    assert frames["is_suspect"].tolist() == [False, True, True]
