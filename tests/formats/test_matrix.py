import numpy as np
import pytest
from numpy.lib import format as npy_format

from bayesaoa import BayesAoAWarning, InputError
from tests.helpers.recordings import exact_samples, pairs, samples_of, write_mat_73

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(params=["npy", "mat 7.3"])
def read(request, tmp_path):
    def save_and_read(array, **hints):
        if request.param == "npy":
            np.save(path := tmp_path / "x.npy", array)
        else:
            write_mat_73(path := tmp_path / "x.mat", x=array)
        return samples_of(path, frame_size=3, **hints)

    return save_and_read


@pytest.mark.parametrize("shape", [(8,), (8, 1), (1, 8)])
def test_a_short_vector_is_one_snapshot(read, shape):
    snapshot = exact_samples(8, 1)
    np.testing.assert_array_equal(read(snapshot.reshape(shape)), snapshot)


def test_axes_of_length_one_are_ignored(read):
    samples = exact_samples()
    np.testing.assert_array_equal(read(samples.T[None, :, None]), samples)


@pytest.mark.parametrize("shape", [(8, 8), (8, 4), (40, 32)])
def test_an_ambiguous_shape_needs_the_axis(read, shape):
    samples = exact_samples(*shape)
    with pytest.raises(InputError, match="--antenna-axis"):
        read(samples)
    np.testing.assert_array_equal(read(samples, antenna_axis=0), samples)
    np.testing.assert_array_equal(read(samples, antenna_axis=1), samples.T)


def test_a_likely_transposition_is_announced_unless_the_count_is_given(read):
    samples = exact_samples(4, 128)
    with pytest.warns(BayesAoAWarning, match="as 4 antennas"):
        np.testing.assert_array_equal(read(samples.T), samples)
    np.testing.assert_array_equal(read(samples.T, antennas=4), samples)
    np.testing.assert_array_equal(read(samples.T, antennas=128), samples.T)


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.ones((4, 300)), "must be complex"),
        (np.array([{}]), "must be complex"),
        (np.ones((2, 4, 300), complex), "expected two axes"),
        (np.ones((4, 0), complex), "no samples"),
    ],
)
def test_what_is_not_a_matrix_of_samples_is_refused(array, message, tmp_path):
    np.save(tmp_path / "x.npy", array)
    with pytest.raises(InputError, match=message):
        samples_of(tmp_path / "x.npy")


def test_records_of_i_and_q_are_complex(tmp_path):
    samples = 128 * exact_samples()
    np.save(tmp_path / "x.npy", pairs(samples).astype("i2").view([("i", "i2"), ("q", "i2")]))
    np.testing.assert_array_equal(samples_of(tmp_path / "x.npy"), samples)


def test_a_header_past_the_limits_is_refused(tmp_path):
    with open(tmp_path / "x.npy", "wb") as file:
        header = {"descr": "<c8", "fortran_order": False, "shape": (10**9, 10**12)}
        npy_format.write_array_header_1_0(file, header)
    with pytest.raises(InputError, match="claims 1000000000 channels; 1 to 256"):
        samples_of(tmp_path / "x.npy")


def test_two_likely_variables_need_a_choice(tmp_path):
    np.savez(path := tmp_path / "x.npz", before=exact_samples(), after=exact_samples(seed=1))
    with pytest.raises(InputError, match=r"before, after.*--variable"):
        samples_of(path)
    with pytest.raises(InputError, match="no variable 'x'; it holds before, after"):
        samples_of(path, variable="x")
    np.testing.assert_array_equal(samples_of(path, variable="after"), exact_samples(seed=1))
