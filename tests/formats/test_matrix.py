import itertools

import h5py
import numpy as np
import pytest
import scipy.io
from numpy.lib import format as npy_format

from bayesaoa import ULA, BayesAoAWarning, InputError
from tests.helpers.recordings import exact_samples, frames_of, pairs, samples_of, write_mat_73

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
        (np.ones((4, 2)), "must be complex"),
        (np.array([{}]), "must be complex"),
        (np.ones((2, 4, 300), complex), "more than one axis could be the antennas"),
        (np.ones((2, 3, 4, 300), complex), "at most bursts"),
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


X = exact_samples()
STEERING = ULA(4).steering(np.arange(-90, 91))


def saved(folder, kind="npz", **variables):
    if kind == "npz":
        np.savez(folder / "x.npz", **variables)
    elif kind == "mat":
        scipy.io.savemat(folder / "x.mat", variables)
    elif kind == "7.3":
        write_mat_73(folder / "x.7.3", **variables)
    else:
        with h5py.File(folder / "x.h5", "w") as file:
            file.update(variables)
    return folder / f"x.{kind}"


EVERY_CONTAINER = pytest.mark.parametrize("kind", ["npz", "mat", "7.3", "h5"])


@EVERY_CONTAINER
@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_bursts_in_any_order_of_axes_are_played_apart(kind, order, tmp_path, caplog):
    bursts = X.reshape(4, 3, 100).swapaxes(0, 1)
    frames = frames_of(saved(tmp_path, kind, x=bursts.transpose(order).copy()), antennas=4)
    np.testing.assert_array_equal([frame.data for frame in frames], bursts)
    assert [frame.gap for frame in frames] == [False, True, True]
    (said,) = caplog.messages
    assert "3 bursts" in said


def test_snapshots_says_which_axis_is_time_or_joins_the_bursts(tmp_path):
    path = saved(tmp_path, x=(bursts := X.reshape(4, 100, 3).swapaxes(0, 1)))
    frames = frames_of(path, antenna_axis=1, snapshots=3)
    np.testing.assert_array_equal([frame.data for frame in frames], bursts)
    assert not any(frame.gap for frame in frames_of(path, antennas=4, snapshots=300))


def test_bursts_cut_short_give_the_whole_ones(tmp_path):
    np.save(path := tmp_path / "x.npy", X.reshape(4, 3, 100).swapaxes(0, 1).copy())
    path.write_bytes(path.read_bytes()[:-1])
    with pytest.warns(BayesAoAWarning, match="2 of 3 bursts"):
        np.testing.assert_array_equal(samples_of(path, antennas=4), X[:, :200])


@pytest.mark.parametrize(
    ("array", "hints"),
    [
        *((np.stack((X.real, X.imag), axis), {}) for axis in range(3)),
        (np.stack((X.real, X.imag)), {"antenna_axis": 1}),
        (np.stack((X.real, X.imag), -1).reshape(4, 3, 100, 2), {"antennas": 4}),
        (pairs(X), {"antennas": 4}),
        (X.view("f4"), {"antennas": 4, "dtype": "cf32"}),
    ],
)
def test_real_pairs_are_read_and_said(array, hints, read, caplog):
    np.testing.assert_array_equal(read(array, **hints), X)
    assert "I then Q" in caplog.messages[0]


def test_unsigned_pairs_are_centred(read):
    stored = (128 * np.dstack((X.real, X.imag)) + 128).astype("u1")
    np.testing.assert_array_equal(read(stored), 128 * X + 0.5 + 0.5j)


def test_a_records_fields_are_taken_by_their_names(tmp_path):
    path = saved(tmp_path, x=np.rec.fromarrays([X.imag, X.real], names="imag,real"))
    np.testing.assert_array_equal(samples_of(path), X)
    with pytest.raises(InputError, match="phase"):
        samples_of(saved(tmp_path, x=np.rec.fromarrays([X.imag, X.real], names="size,phase")))


def test_microphones_stay_real(tmp_path):
    path = saved(tmp_path, sound=X.real[:2], positions=np.ones((2, 3)))
    np.testing.assert_array_equal(samples_of(path, real=True), X.real[:2])


@EVERY_CONTAINER
@pytest.mark.parametrize(
    "variables",
    [
        {"first": X[:, 0], "D": STEERING},
        {"R": X @ X.conj().T, "A": STEERING[:, ::90].T / 2},
        {"y": X[:, 0], "W": X[:, :9]},
        {"cal": X[:, 0], "stored": pairs(X)},
        {"first": X[:, 0], "C": X[:, :4]},
    ],
    ids=lambda variables: "+".join(variables),
)
def test_what_may_not_be_the_samples_is_not_taken_for_them(kind, variables, tmp_path):
    with pytest.raises(InputError, match="--variable"):
        samples_of(saved(tmp_path, kind, **variables))


def test_a_variable_that_was_chosen_is_said(tmp_path, caplog):
    path = saved(tmp_path, cal=X[:, 0], iq=np.dstack((X.real, X.imag)))
    np.testing.assert_array_equal(samples_of(path), X)
    assert "taken from iq" in caplog.text


@pytest.mark.parametrize("name", ["b/iq", "/b/iq", "b.iq"])
def test_a_variable_is_named_by_its_path(name, tmp_path):
    path = saved(tmp_path, "h5", **{"a/iq": -X, "b/iq": X, "a/fs": 1e6, "b/fs": 2e6})
    (frame,) = frames_of(path, variable=name)
    np.testing.assert_array_equal(frame.data, X)
    assert frame.sample_rate == 2e6


@EVERY_CONTAINER
@pytest.mark.parametrize(
    ("beside", "tuning"),
    [
        ({"Fs": 2.4e6, "fc": 433.92e6, "f0": 1e5}, (2.4e6, 433.92e6)),
        ({"sample_rate_kHz": 250, "centerFreqMHz": 433.92}, (250e3, 433.92e6)),
        ({"fs": 1, "fc": 2.4}, (None, None)),
        ({"fs": 1e6, "samp_rate": 2e6, "frequency": [1e9, 2e9]}, (None, None)),
    ],
)
def test_the_tuning_beside_the_samples_is_used_if_plain_and_is_said(
    kind, beside, tuning, tmp_path, caplog
):
    (frame,) = frames_of(saved(tmp_path, kind, x=X, **beside))
    assert (frame.sample_rate, frame.frequency) == tuning
    assert "--sample-rate" in caplog.text and "--frequency" in caplog.text


def test_attributes_give_the_tuning_and_flags_replace_it(tmp_path):
    with h5py.File(path := saved(tmp_path, "h5", x=X), "a") as file:
        file["x"].attrs["sample_rate"], file.attrs["center_frequency"] = 1e6, "915 MHz"
    assert [(f.sample_rate, f.frequency) for f in frames_of(path)] == [(1e6, 915e6)]
    assert [(f.sample_rate, f.frequency) for f in frames_of(path, frequency=1e9)] == [(1e6, 1e9)]


@EVERY_CONTAINER
@pytest.mark.parametrize("stacked_along", [None, 0, 2])
def test_a_covariance_matrix_becomes_columns_that_have_it(kind, stacked_along, tmp_path):
    matrices = [part @ part.conj().T / 100 for part in np.hsplit(X, 3)]
    stored = matrices[0] if stacked_along is None else np.stack(matrices, stacked_along)
    path = saved(tmp_path, kind, R=stored)
    with pytest.raises(InputError, match=r"covariance.*--snapshots"):
        frames_of(path)
    frames = frames_of(path, snapshots=100)
    assert len(frames) == stored.size // 16
    for frame, matrix in zip(frames, matrices, strict=False):
        np.testing.assert_allclose(frame.data @ frame.data.conj().T / 4, matrix, atol=1e-6)
        assert frame.meta["snapshots"] == 100


def test_a_hermitian_matrix_with_a_negative_power_is_refused(tmp_path):
    with pytest.raises(InputError, match="no covariance"):
        frames_of(saved(tmp_path, R=np.diag([1, -1 + 0j])), snapshots=9)


def test_a_large_stored_member_is_read_where_it_lies(tmp_path, monkeypatch):
    monkeypatch.setattr("bayesaoa.formats.recordings.npy.MAX_CHECKED_BYTES", 0)
    monkeypatch.delattr("tempfile.TemporaryFile")
    np.testing.assert_array_equal(samples_of(saved(tmp_path, gains=X[:, 0], x=X)), X)


@pytest.mark.parametrize(
    ("array", "hints", "said"),
    [
        (X, {"dtype": "ci16"}, "--dtype is not used"),
        (X[:1], {"antenna_axis": 1}, "--antenna-axis is not used"),
        (X[None], {"antenna_axis": 0}, "counts the axes of (1, 4, 300) as (4, 300)"),
    ],
)
def test_a_flag_that_does_not_apply_as_given_is_named(array, hints, said, tmp_path, caplog):
    np.save(tmp_path / "x.npy", array)
    np.testing.assert_array_equal(samples_of(tmp_path / "x.npy", **hints), array.reshape(-1, 300))
    assert said in caplog.text


@EVERY_CONTAINER
@pytest.mark.parametrize("odd", [X[2, :280], X[2, :9], X[2].real], ids=["short", "tiny", "real"])
def test_a_channel_that_cannot_join_the_others_is_named(kind, odd, tmp_path):
    path = saved(tmp_path, kind, ch0=X[0], ch1=X[1], ch2=odd, ch3=X[3])
    with pytest.warns(BayesAoAWarning, match="ch2 differs in length or type.*3 antennas"):
        np.testing.assert_array_equal(samples_of(path), X[[0, 1, 3]])
