import numpy as np
import pandas as pd
import pytest

from bayesaoa import InputError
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
