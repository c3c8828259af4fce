"""More sources than antennas, and the researcher's tools."""

import json

import numpy as np
import pytest

from bayesaoa import (
    UCA,
    ULA,
    BayesAoAES,
    BayesAoAWarning,
    CoprimeArray,
    InputError,
    NestedArray,
    Scene,
    compare,
    cramer_rao_deg,
    make_estimator,
)
from tests.helpers import antennas, chance
from tests.helpers.support import received, run_cli

LINE, EIGHT = NestedArray(6), np.linspace(-56, 56, 8)

OWN_METHOD = """
import numpy as np
from bayesaoa import Estimator, Located

class Oracle(Estimator):
    def most_sources(self, observation):
        return 8

    def locate(self, observation, sources):
        return Located(np.linspace(-56, 56, 8)[:sources])
"""


def test_the_lines_are_the_published_ones():
    assert (2 * LINE.positions[:, 1]).tolist() == [0, 1, 2, 3, 7, 11]
    assert (2 * CoprimeArray(10).positions[:, 1]).tolist() == [0, 3, 5, 6, 9, 10, 12, 15, 20, 25]
    with pytest.raises(InputError, match="no coprime line has 5"):
        CoprimeArray(5)


@pytest.mark.parametrize(("sources", "scenes"), [(8, 100), ("auto", 20)])
@pytest.mark.filterwarnings("ignore:these sources do not explain")
def test_eight_sources_on_six_antennas(sources, scenes):
    assert chance.mostly(list(antennas.crowds_found(scenes, 0, sources)), 0.98)


def test_too_few_asked_for_is_a_poor_fit():
    with pytest.warns(BayesAoAWarning, match="do not explain"):
        found = make_estimator("coarray-music", sources=7).estimate(
            received(LINE, EIGHT, 4000, 10), LINE
        )
    assert found.status == "poor-fit"


def test_the_default_names_the_method_for_a_crowd():
    x = received(LINE, EIGHT, 4000, 10)
    with pytest.warns(BayesAoAWarning, match="coarray-music finds up to 11"):
        assert BayesAoAES().estimate(x, LINE).status == "poor-fit"
    with pytest.raises(InputError, match=r"at most 5 sources, not 8; .*coarray-music"):
        BayesAoAES(sources=8).estimate(x, LINE)


def test_what_has_no_longer_coarray_is_refused():
    with pytest.raises(InputError, match="at most 5 sources"):
        make_estimator("coarray-music", sources=8).estimate(np.ones((6, 9)), ULA(6))
    with pytest.raises(InputError, match="cannot serve"):
        make_estimator("coarray-music").estimate(np.ones((5, 9)), UCA(5, 0.4))


def test_the_bound_is_that_of_a_numerical_fisher_information():
    def covariance(values):
        steering = LINE.steering(values[:8])
        return (steering * values[8:16]) @ steering.conj().T + values[16] * np.eye(6)

    true = np.r_[EIGHT, np.ones(8), 0.1]
    inverse = np.linalg.inv(covariance(true))
    slopes = [
        inverse @ (covariance(true + d) - covariance(true - d)) / 2e-5 for d in 1e-5 * np.eye(17)
    ]
    information = 500 * np.einsum("iab,jba->ij", slopes, slopes).real
    bound = cramer_rao_deg(LINE, EIGHT, noise_variance=0.1, snapshots=500, model="stochastic")
    assert bound == pytest.approx(np.linalg.inv(information).diagonal()[:8] ** 0.5, rel=1e-3)


def test_a_sweep_is_a_data_frame_and_a_plot():
    trials = Scene(array=LINE, angles_deg=EIGHT, snr_db=10).sweep("snapshots", [500, 8000], 20)
    scores = compare({"coarray": make_estimator("coarray-music", sources=8)}, trials, jobs=1)
    table = scores.to_dataframe()
    assert table["setting"].tolist() == [500, 8000]
    assert table["bound_deg"][0] == pytest.approx(4 * table["bound_deg"][1], rel=0.1)
    assert (table["rmse_deg"] > table["bound_deg"]).all()
    errors = scores.plot().axes[0]
    assert "snapshots" in errors.get_xlabel().lower()
    assert list(errors.lines[0].get_ydata()) == table["rmse_deg"].tolist()


def test_a_file_of_python_is_a_method_and_a_file_of_positions_a_count(tmp_path):
    (method := tmp_path / "oracle.py").write_text(OWN_METHOD)
    np.savetxt(array := tmp_path / "line.csv", LINE.positions, delimiter=",")
    received(LINE, EIGHT, 4000, 10).T.astype(np.complex64).tofile(raw := tmp_path / "air.cf32")
    flags = "--array", array, "--method", method, "--snapshots", 4000
    done = run_cli("estimate", raw, *flags, "--format", "jsonl")
    found = json.loads(done.stdout)
    assert (found["method"], found["angles_deg"]) == ("oracle", EIGHT.tolist()), done.stderr
    done = run_cli("compare", *flags, "--angles", ",".join(map(str, EIGHT)), "--trials", 60)
    assert done.returncode == 0, done.stderr
    assert "100" in next(line for line in done.stdout.splitlines() if "oracle" in line)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x = 1", "defines no subclass"),
        ("\nimport no_such_thing", "at line 2: ModuleNotFoundError"),
        (OWN_METHOD + OWN_METHOD.replace("Oracle", "Other"), "choose one"),
    ],
)
def test_a_file_that_is_no_method_says_why(tmp_path, text, message):
    (method := tmp_path / "mine.py").write_text(text)
    done = run_cli("compare", "--method", method)
    assert done.returncode != 0
    assert message in done.stderr
