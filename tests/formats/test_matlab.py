"""A workspace reads the same whether MATLAB saved it as version 5 or as 7.3."""

import h5py
import numpy as np
import pytest
import scipy.io

from bayesaoa import InputError
from tests.helpers.recordings import exact_samples, frames_of, samples_of, write_mat_73

pytestmark = pytest.mark.filterwarnings("error")

X, OTHER = exact_samples(), exact_samples(seed=1)


def cells(*values, shape=(1, -1)):
    array = np.empty(len(values), object)
    for n, value in enumerate(values):
        array[n] = value
    return array.reshape(shape, order="F")


def structs(shape=(1, -1), **fields):
    columns = [cells(*values, shape=shape) for values in fields.values()]
    return np.rec.fromarrays(columns, names=list(fields)).view(np.ndarray)


@pytest.fixture(params=["5", "7.3"])
def saved(request, tmp_path):
    def save(variables):
        if request.param == "5":
            scipy.io.savemat(tmp_path / "x.mat", variables)
        else:
            write_mat_73(tmp_path / "x.mat", **variables)
        return tmp_path / "x.mat"

    return save


WORKSPACES = {
    "one cell": ({"c": cells(X)}, "c"),
    "a cell among others": ({"c": cells("roof", np.empty((0, 0)), X, 3.0)}, "c.3"),
    "a cell for each antenna": ({"rx": cells(*X)}, "rx.1...rx.4"),
    "cells in a grid": ({"rx": cells(*X, shape=(2, 2))}, "rx.1...rx.4"),
    "cells in cells": ({"c": cells(1.0, cells("a", X))}, "c.2.2"),
    "a struct": ({"s": {"note": "roof", "inner": {"iq": X}}}, "s.inner.iq"),
    "a struct of one cell array": ({"s": {"rx": cells(*X)}}, "s.rx.1...s.rx.4"),
    "a struct in a cell": ({"c": cells(3.0, {"iq": X})}, "c.2.iq"),
    "a struct for each antenna": ({"s": structs(iq=X, n=[1, 2, 3, 4])}, "s.1.iq...s.4.iq"),
    "structs in a grid": ({"s": structs((2, 2), iq=[1, X, 3, 4])}, "s.2.iq"),
    "I as a row and Q as a column": (
        {f"I{n}": x.real[None] for n, x in enumerate(X)}
        | {f"Q{n}": x.imag[:, None] for n, x in enumerate(X)},
        "I0+jQ0...I3+jQ3",
    ),
}


@pytest.mark.parametrize("workspace", WORKSPACES)
def test_the_samples_are_found_and_have_one_name(workspace, saved):
    variables, name = WORKSPACES[workspace]
    np.testing.assert_array_equal(samples_of(saved(variables)), X)
    np.testing.assert_array_equal(samples_of(saved(variables), variable=name), X)


def test_each_of_a_struct_array_has_its_own_tuning(saved):
    path = saved({"runs": structs(iq=[OTHER, X], fs=[1e6, 2e6], fc=["868 MHz", "433.92 MHz"])})
    with pytest.raises(InputError, match=r"runs\.1\.iq, runs\.2\.iq.*--variable"):
        frames_of(path)
    (frame,) = frames_of(path, variable="runs.2.iq")
    np.testing.assert_array_equal(frame.data, X)
    assert (frame.sample_rate, frame.frequency) == (2e6, 433.92e6)


def test_an_empty_array_is_not_read_as_its_shape(saved):
    with pytest.raises(InputError, match="holds no samples"):
        samples_of(saved({"x": np.empty((0, 4))}))


def test_the_insides_of_objects_and_sparse_matrices_are_not_samples(tmp_path):
    write_mat_73(path := tmp_path / "x.mat", x=X, mask={"data": OTHER}, when=np.ones((9, 999)))
    with h5py.File(path, "r+") as file:
        file["mask"].attrs["MATLAB_sparse"] = np.uint64(4)
        file["when"].attrs["MATLAB_object_decode"] = np.int32(3)
    np.testing.assert_array_equal(samples_of(path), X)
