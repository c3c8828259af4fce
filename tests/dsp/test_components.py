"""The signals and the noise in a covariance, beside LAPACK and known truths."""

import numpy as np
import pytest

from bayesaoa import ULA
from bayesaoa.dsp.inference.components import Components, separate
from bayesaoa.dsp.jit_link import compiled, inner
from bayesaoa.dsp.search.room import make_room
from bayesaoa.dsp.search.space import space_of
from tests.helpers.field import sample_covariance
from tests.helpers.support import complex_noise

counted_separate = inner(separate.py_func)


@compiled
def separated_in(room, covariance, snapshots):
    heard = counted_separate(covariance, snapshots, room)
    return heard.covariance.copy(), heard.values.copy(), heard.vectors.copy(), *heard[3:]


def separated(covariance, snapshots):
    room = make_room(space_of(ULA(len(covariance)), (-90, 90)), 1)
    return Components(*separated_in(room, covariance, snapshots))


def heard(antennas, rank, noise, snapshots=2000):
    rng = np.random.default_rng(antennas)
    signatures = complex_noise(rng, (antennas, rank))
    r = sample_covariance(rng, signatures @ signatures.conj().T + np.diag(noise), snapshots)
    return r / r.trace().real, signatures


@pytest.mark.parametrize(("antennas", "rank"), [(2, 1), (5, 0), (5, 4), (12, 3), (40, 7)])
def test_white_noise_leaves_lapacks_eigenvalues_and_the_true_rank(antennas, rank):
    r, _ = heard(antennas, rank, np.full(antennas, 0.01))
    found = separated(r, 2000)
    values, vectors = np.linalg.eigh(r)
    assert (found.count, found.uneven) == (rank, False)
    assert found.values[:rank] == pytest.approx(values[::-1][:rank], rel=1e-4)
    assert found.noise == pytest.approx(values[: antennas - rank].mean(), rel=0.01)
    assert found.ceiling > 0.999 * values[-1 - rank]
    assert abs(found.vectors[:rank].conj() @ vectors[:, ::-1]).diagonal() == pytest.approx(
        1, abs=1e-4
    )


@pytest.mark.parametrize("rank", [0, 1, 2])
def test_uneven_noise_adds_no_component(rank):
    r, signatures = heard(6, rank, [0.1, 0.4, 0.1, 0.05, 2.0, 0.15])
    found = separated(r, 2000)
    assert (found.count, found.uneven) == (rank, True)
    inside = np.linalg.norm(found.vectors[:rank].conj() @ np.linalg.qr(signatures)[0], axis=1)
    assert inside == pytest.approx(1, abs=0.01)
