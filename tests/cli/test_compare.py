import csv
import io

import numpy as np
import pytest
from click.testing import CliRunner

from bayesaoa import UCA, ULA, Scene, estimator_names
from bayesaoa.cli.main import main
from tests.helpers.isolation import run_with_ray
from tests.helpers.support import received, shared_data


def compare(arguments, *more):
    return CliRunner().invoke(main, ["compare", "--jobs", "1", *arguments.split(), *map(str, more)])


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def scores(arguments, *more):
    result = compare(f"{arguments} --format csv", *more)
    assert result.exit_code == 0, result.output
    return rows(result.stdout)


@pytest.mark.parametrize(
    ("sweep", "values"),
    [
        ("snr -5:15:10", [-5, 5, 15]),
        ("antennas 4,8,16", [4, 8, 16]),
        ("snapshots 1,8,64", [1, 8, 64]),
        ("separation 3,6,20", [3, 6, 20]),
    ],
)
def test_errors_and_bounds_fall_along_each_sweep(sweep, values):
    found = scores(f"--method root-music --sources 2 --trials 25 --sweep {sweep}")
    assert [float(row["setting"]) for row in found] == values
    for column in ("rmse_deg", "bound_deg"):
        assert (np.diff([float(row[column]) for row in found]) < 0).all()


@pytest.mark.parametrize("sweep", ["", "--sweep snr 10,20"])
def test_a_table_a_csv_file_and_a_plot(tmp_path, sweep):
    saved, plot = tmp_path / "scores.csv", tmp_path / "scores.svg"
    methods = "--method music:smoothing=1,sage:start_deg=[-20,5,30] --method esprit"
    result = compare(f"{methods} --angles -22,4,33 --trials 5 {sweep} --csv", saved, "--plot", plot)
    assert "trials" in result.stderr and "trials" not in result.stdout
    assert "music cannot serve" in result.stdout and "100.0% (56.6-100.0)" in result.stdout
    assert [row["accuracy"] for row in rows(saved.read_text())][-3:] == ["", "1.0", "1.0"]
    assert "Cramér-Rao bound" in plot.read_text(encoding="utf-8")

    before = saved.read_text()
    assert "--overwrite" in compare("--csv", saved).stderr
    assert saved.read_text() == before


def test_errors_grow_with_the_channels_errors_as_theory_says():
    flags = "--method esprit --antennas 2 --angles 0 --snr 80 --trials 300 --sweep error 0,0.05,0.1"
    # Each phase errs by ε/√2, and so their difference, π·θ, by ε.
    expected = np.degrees(np.array([0, 0.05, 0.1]) / np.pi)
    assert [float(row["rmse_deg"]) for row in scores(flags)] == pytest.approx(expected, 0.1, 0.01)


def test_powers_follow_the_order_of_the_angles():
    scene = Scene(angles_deg=[30, -10], powers_db=[0, -20], snr_db=100, dead_channels=[7])
    (trial,) = scene.trials(1)
    signals = np.linalg.lstsq(ULA(7).steering([30, -10]), trial.samples[:7])[0]
    np.testing.assert_allclose(np.abs(signals).ravel(), [1, 0.1], rtol=1e-3)
    assert abs(trial.samples[7, 0]) < 1e-3


def test_the_table_and_the_plot_state_the_scene_and_the_tolerance(tmp_path):
    flags = "--method esprit --trials 4 --powers 0,-10 --coupling -20 --tolerance 1.5 --snapshots 8"
    table = compare(f"{flags} --sweep snr 10,20 --plot", tmp_path / "p.svg").stdout
    for text in (" ".join(table.split()), (tmp_path / "p.svg").read_text(encoding="utf-8")):
        for fact in ("ULA of 8", "2 sources", "powers 0, -10 dB", "8 snapshots", "within 1.5°"):
            assert fact in text
        assert "SNR 10" not in text


def test_all_methods_on_a_circle():
    found = scores(
        "--method all --array uca --antennas 5 --radius 0.4 --sources 1 --snapshots 16 --trials 3"
    )
    assert [row["method"] for row in found] == estimator_names()
    accuracy = {row["method"]: row["accuracy"] for row in found}
    assert (accuracy["esprit"], accuracy["music"], accuracy["bayesaoa-es"]) == ("", "1.0", "1.0")


def test_both_angles_are_scored_and_the_default_nears_their_bounds():
    flags = "--elevation --array uca --antennas 9 --radius 0.7 --sources 2 --snapshots 32"
    found = {row["method"]: row for row in scores(f"{flags} --trials 25 --min-separation 60")}
    assert list(found) == ["bayesaoa-es", "bartlett", "mvdr", "music"]
    for row in (found["bayesaoa-es"], found["music"]):
        ratio = float(row["elevation_rmse_deg"]) / float(row["elevation_bound_deg"])
        assert (float(row["accuracy"]), ratio) == pytest.approx((1, 1), abs=0.3)
    table = " ".join(compare(f"{flags} --trials 2 --method all --elevations 20,40").stdout.split())
    assert "elevations 20, 40°" in table and "elevation RMSE" in table and "esprit" not in table


def test_a_wrong_elevation_is_a_miss(tmp_path):
    np.save(tmp_path / "x.npy", UCA(6, 0.5).steering([-40, 70], [50, 20]) @ np.eye(2, 8))
    flags = "--elevation --method music --array uca --radius 0.5 --snapshots 8 --angles 70,-40"
    right, wrong = (
        scores(f"{flags} --elevations {truth}", tmp_path / "x.npy")[0]
        for truth in ("20,50", "20,60")
    )
    assert (right["accuracy"], wrong["accuracy"]) == ("1.0", "0.0")
    assert float(wrong["elevation_rmse_deg"]) == pytest.approx(50**0.5, abs=0.01)


def test_a_recording_is_scored_without_its_unusable_windows(tmp_path):
    windows = [received(ULA(4, 0.4), [angle], 32, snr_db=30) for angle in (20, 20, 20, 40)]
    np.save(tmp_path / "x.npy", np.hstack([*windows, np.full((4, 32), np.nan)]))
    flags = "--method esprit --angles 20 --spacing 0.4 --snapshots 32"
    (row,) = scores(flags, tmp_path / "x.npy")
    assert (row["trials"], row["accuracy"], row["bound_deg"]) == ("4", "0.75", "")
    assert float(row["rmse_deg"]) == pytest.approx(10, abs=0.2)
    assert scores(f"{flags} --trials 2", tmp_path / "x.npy")[0]["accuracy"] == "1.0"
    assert "no usable window" in compare("--angles 20 --snapshots 999", tmp_path / "x.npy").stderr


def test_coherent_radio_sources_score_as_published():
    textbook = "music:smoothing=1:forward_backward=false"
    found = scores(
        f"--method brute-force,{textbook} --angles -26.8,11.8 --spacing 0.9396 --snapshots 128 "
        "--sector -32 32 --tolerance 4",
        shared_data("recordings/powder_clients1+7.npy"),
    )
    assert [float(row["accuracy"]) for row in found] == pytest.approx([0.79, 0.40], abs=0.03)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--method musik", "no method 'musik'"),
        ("--method music:smooth=2", "no parameter 'smooth'"),
        ("--method music:smoothing", "NAME=VALUE"),
        ("--method esprit --array uca --radius 0.5 --antennas 5", "cannot serve"),
        ("--array uca --radius 0.5", "needs --antennas"),
        ("--sweep snr 0:10:0", "FROM:TO:STEP"),
        ("--sweep snr 0:1e12:1", "up to 1000"),
        ("--sweep snr nan", "FROM:TO:STEP"),
        ("--sweep antennas 8,3", "3 antennas find 1 to 2 sources"),
        ("--sweep snapshots 1.5", "whole numbers"),
        ("--powers 0,-3 --sources 3", "2 powers for 3 sources"),
        ("--sweep error 0,20", "0 to 1"),
        ("--elevation --method esprit", "esprit cannot find elevations"),
        ("--elevation", "line"),
        ("--elevations 10,99", "within ±90°"),
        ("--dead 8", "among 0 to 7"),
        ("--snapshots 0", "snapshots must be"),
        ("--separation 70", "do not fit"),
        ("--angles 1,2 --sources 3", "--sources"),
        ("--angles 1,2 --separation 5", "--angles fixes"),
        ("--bandwidth 1kHz", "need a recording"),
        ("--plot scores.txt", ".png"),
        ("--csv no/such/folder.csv", "cannot write"),
        ("x.npy --snapshots 8", "true --angles"),
        ("x.npy --angles 0 --snapshots 8 --snr 3", "do not go with a recording"),
    ],
)
def test_mistakes_get_one_line(arguments, cause):
    result = compare(f"--trials 1 {arguments}")
    assert result.exit_code == 1
    assert cause in result.stderr.splitlines()[-1]


def test_ray_gives_the_same_scores():
    arguments = "--method esprit,pso --trials 60 --format csv"
    result = run_with_ray("-m", "bayesaoa", "compare", "--runner", "ray", *arguments.split())
    assert result.returncode == 0, result.stderr
    for on_ray, here in zip(rows(result.stdout), scores(arguments), strict=True):
        assert on_ray | {"milliseconds": 0} == here | {"milliseconds": 0}
