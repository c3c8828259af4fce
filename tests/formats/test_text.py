import numpy as np
import pandas as pd
import pytest

from bayesaoa import BayesAoAWarning, InputError
from tests.helpers.recordings import exact_samples, frames_of, pairs, samples_of

pytestmark = pytest.mark.filterwarnings("error")

X = exact_samples().astype(complex)
TIME = np.arange(300) / 1e6


def table(rows, cell="{0.real}{0.imag:+}i", between=",", above="", below=""):
    body = "\n".join(between.join(map(cell.format, row)) for row in rows)
    return lambda path: path.write_text(f"{above}{body}\n{below}", encoding="utf-8")


def changed(write, change, encoding="utf-8"):
    def rewrite(path):
        write(path)
        path.write_bytes(change(path.read_text()).encode(encoding))

    return rewrite


FORMS = {
    "NumPy": lambda path: np.savetxt(path, X),
    "NumPy with a header": lambda path: np.savetxt(path, X.T[:, ::-1], header="rx3 rx2 rx1 rx0"),
    "old NumPy": table(X.T, "({0.real}+{0.imag}j)", " "),
    "MATLAB": table(X),
    "MATLAB's display": changed(table(X.T, between="   "), lambda t: t.replace("+", " + ")),
    "C++": table(X.T, "({0.real},{0.imag})", " "),
    "pandas": lambda path: pd.DataFrame(X.T).to_csv(path),
    "pandas by rows": lambda path: pd.DataFrame(X).to_csv(path),
    "pandas with no index": lambda path: pd.DataFrame(X).to_csv(path, index=False),
    "labelled rows": lambda path: pd.DataFrame(X[::-1], ["ch3", "ch2", "ch1", "ch0"]).to_csv(path),
    "decimal commas": changed(table(X.T, between=";"), lambda t: t.replace(".", ",")),
    "Windows": changed(table(X.T, between="\t"), lambda t: t.replace("\n", "\t\r\n"), "utf-16"),
    "a title": table(X.T, '"{0}"', above="Roof array, run 2\n\nA,B,C,D\n", below="End of data\n"),
    "time last, and units": table(
        np.c_[pairs(X), TIME], "{}", above="I0,Q0,I1,Q1,I2,Q2,I3,Q3,t\n" + "V," * 8 + "s\n"
    ),
    "I and Q": table(pairs(X), "{}", above="I0,Q0,I1,Q1,I2,Q2,I3,Q3\n"),
    "time, every Q, every I": table(
        np.vstack((TIME, X.imag, X.real)).T,
        "{}",
        above=",".join(["Time (s)", *(f"ch{n}_{p}" for p in ("im", "re") for n in range(4))])
        + "\n",
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_text_gives_the_samples_however_it_was_saved(form, tmp_path):
    FORMS[form](tmp_path / "x.txt")
    np.testing.assert_array_equal(samples_of(tmp_path / "x.txt"), X)


@pytest.mark.parametrize("between", [",", "\n"])
def test_one_row_or_column_is_one_snapshot(between, tmp_path):
    table([X[:, 0]], between=between)(tmp_path / "x.txt")
    np.testing.assert_array_equal(samples_of(tmp_path / "x.txt"), X[:, :1])


def test_real_columns_with_no_names_are_paired_only_given_the_antennas(tmp_path):
    np.savetxt(path := tmp_path / "x.csv", pairs(X), delimiter=",")
    with pytest.raises(InputError, match="--antennas"):
        samples_of(path)
    np.testing.assert_array_equal(samples_of(path, antennas=4), X)


def test_remarks_give_the_tuning(tmp_path):
    np.savetxt(tmp_path / "x.csv", X.T, header="fs = 2.4e6, centre frequency: 433.92 MHz")
    (frame,) = frames_of(tmp_path / "x.csv")
    assert (frame.sample_rate, frame.frequency) == (2.4e6, 433.92e6)


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (table(X.T, below="1i,2i,3i\n"), "line 301 has 3 values, not 4"),
        (table(X.T, below="1i,2i,,3i\n"), "line 301: expected a number"),
        (table(X.T, below="Total,2i,3i,4i\n"), "line 301.*Total"),
        (table(X, above="1i,#N/A" + ",1i" * 298 + "\n"), "line 1.*#N/A"),
        (table(X, above="#DIV/0!" + ",1i" * 299 + "\n"), "line 1.*#DIV"),
        (table(pairs(X)[:, :3], "{}", above="I0,Q0,I1\n"), "'I1' heads real numbers"),
        (table(X, above="1i,2i\n"), "line 1 has 2 values"),
        (table(X.real.T, "{}", above="mag0,phase0,mag1,phase1\n"), "mag0"),
    ],
)
def test_what_is_not_understood_is_named(write, message, tmp_path):
    write(tmp_path / "x.csv")
    with pytest.raises(InputError, match=message):
        samples_of(tmp_path / "x.csv")


def headed(values, stem="V", corner=None, labels=None, between=","):
    """With numbered headings, as MATLAB's writetable and R save a matrix."""
    cell = "{0.real}{0.imag:+}i" if np.iscomplexobj(values) else "{}"
    header = [f'"{stem}{n + 1}"' for n in range(values.shape[1])]
    rows = [list(map(cell.format, row)) for row in values]
    if labels:
        rows = [[f'"{labels}"'.format(n), *row] for n, row in enumerate(rows, 1)]
    lines = [([] if corner is None else [corner]) + header, *rows]
    return "".join(between.join(line) + "\n" for line in lines)


HEADED = {
    "writetable": lambda x: headed(x, "Var"),
    "writetable with row names": lambda x: headed(x, "x_", "Row", "row{}"),
    "write.csv": lambda x: headed(x, corner='""', labels="{}"),
    "write.csv with row names": lambda x: headed(x, corner='""', labels="r{}"),
    "write.table": lambda x: headed(x, labels="{}", between=" "),
    "pandas": lambda x: pd.DataFrame(x).to_csv(),
    "pandas with row names": lambda x: pd.DataFrame(x).rename(index="r{}".format).to_csv(),
    "pandas with column names": lambda x: pd.DataFrame(x).add_prefix("c").to_csv(),
}


@pytest.mark.parametrize("form", HEADED)
@pytest.mark.parametrize("length", [3, 40, 300])
@pytest.mark.parametrize("axis", [0, 1])
def test_the_flags_overrule_headings_and_row_names(form, length, axis, tmp_path):
    samples = X[:, :length]
    (path := tmp_path / "x.csv").write_text(HEADED[form](samples.T if axis else samples))
    np.testing.assert_array_equal(samples_of(path, antenna_axis=axis), samples)
    np.testing.assert_array_equal(samples_of(path, antennas=4), samples)


@pytest.mark.parametrize("form", HEADED)
@pytest.mark.parametrize("axis", [0, 1])
def test_real_numbers_under_numbered_headings_are_paired_given_the_antennas(form, axis, tmp_path):
    stored = pairs(X[:, :40])
    (path := tmp_path / "x.csv").write_text(HEADED[form](stored if axis else stored.T))
    np.testing.assert_array_equal(samples_of(path, antennas=4), X[:, :40])


def test_headings_of_time_steps_keep_their_order(tmp_path):
    table(X[:, :3], above="t0.25,t0.5,t0.75\n")(path := tmp_path / "x.csv")
    np.testing.assert_array_equal(samples_of(path, antenna_axis=0), X[:, :3])


def test_more_headings_than_rows_are_antennas_only_with_a_warning_and_if_they_can_be(tmp_path):
    (path := tmp_path / "x.csv").write_text(headed(X[:, :40]))
    with pytest.warns(BayesAoAWarning, match="40 antennas.*--antenna-axis 0"):
        np.testing.assert_array_equal(samples_of(path), X[:, :40].T)
    path.write_text(headed(X))
    np.testing.assert_array_equal(samples_of(path), X)


def test_a_covariance_under_headings_is_not_taken_for_samples(tmp_path):
    (path := tmp_path / "x.csv").write_text(headed(X @ X.conj().T))
    with pytest.raises(InputError, match=r"covariance.*--snapshots"):
        samples_of(path)
