"""What each release stored opens whole, and today's files keep its keys and columns."""

import json

import msgspec
import numpy as np
import pytest
from click.testing import CliRunner

from bayesaoa import CollectSink, Flowgraph, ResultsSource
from bayesaoa.cli.main import main
from bayesaoa.formats.arrays.calibration import read_calibration
from tests.helpers.recordings import frames_of, joined
from tests.released.releases import RELEASES, every_file, every_release, lines_of, records_of

# A reader warns of what it leaves out.
opens_whole = pytest.mark.filterwarnings("error::bayesaoa.BayesAoAWarning")

# What no better estimator would change.
FACTS = {"index", "status", "time", "antennas", "signal", "version"}
FACTS |= {"latitude_deg", "longitude_deg", "heading_deg"}


def run(*arguments):
    done = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == 0, done.output


def replay(release, output):
    recording, calibration = (release.stored / n for n in ("recording", "calibration.json"))
    run("estimate", recording, "--calibration", calibration, *release.flags.split(), "-o", output)
    return records_of(output)


def assert_holds(new, old):
    """Every value of the old record is in the new one, which may have more keys."""
    if isinstance(old, dict):
        for key in old:
            assert_holds(new[key], old[key])
    elif isinstance(old, list):
        for pair in zip(new, old, strict=True):
            assert_holds(*pair)
    else:
        assert new == (pytest.approx(old, rel=1e-12) if isinstance(old, float) else old)


def assert_columns_keep_their_places(new, old):
    assert f"{lines_of(new)[0]},".startswith(f"{lines_of(old)[0]},")


@opens_whole
@every_file("stored/*.sigmf-meta")
def test_a_recording_gives_every_sample_with_its_tuning_and_array(path):
    meta = json.loads(path.read_text())
    about, (capture,) = meta["global"], meta["captures"]
    dtype = {"cf32_le": "<c8", "cf64_le": "<c16"}[about["core:datatype"]]
    samples = np.fromfile(path.with_suffix(".sigmf-data"), dtype)
    frames = frames_of(path)
    np.testing.assert_array_equal(joined(frames).T, samples.reshape(-1, about["core:num_channels"]))
    first = frames[0]
    assert first.sample_rate == about.get("core:sample_rate")
    assert first.frequency == capture.get("core:frequency")
    assert first.time == capture.get("bayesaoa:time")
    np.testing.assert_allclose(first.geometry, capture["bayesaoa:geometry"], atol=1e-12)


@opens_whole
@every_file("stored/calibration.json")
def test_a_calibration_gives_every_value(path):
    assert_holds(msgspec.to_builtins(read_calibration(path)), json.loads(path.read_text()))


@opens_whole
@every_file("stored/results.jsonl")
def test_results_in_json_give_every_value(path):
    graph = Flowgraph()
    graph.connect(ResultsSource(path), sink := CollectSink())
    graph.run()
    read = [estimate.to_dict() for estimate in sink.results]
    written = records_of(path)
    for record in written:
        del record["version"]  # Of the file, and not of an estimate.
    assert_holds(read, written)


@opens_whole
@every_release
@pytest.mark.parametrize("name", ["results.csv", "results.jsonl"])
def test_results_in_either_format_give_every_cell_of_the_csv(release, name, tmp_path):
    def values(path):
        return [{key: number(cell) for key, cell in row.items()} for row in records_of(path)]

    def number(cell):
        return float(cell) if cell[-1:].isdigit() else cell

    run("show", release.stored / name, "-o", tmp_path / "again.csv")
    assert_holds(values(tmp_path / "again.csv"), values(release.stored / "results.csv"))


@every_release
def test_a_recording_and_its_calibration_give_the_same_angles_and_keys(release, tmp_path):
    now = replay(release, tmp_path / "results.jsonl")
    then = records_of(release.stored / "results.jsonl")
    for new, old, truth in zip(now, then, release.truth_deg, strict=True):
        assert new.keys() >= old.keys()
        assert_holds(new, {key: old[key] for key in FACTS & old.keys()})
        assert new["angles_deg"] == pytest.approx(truth, abs=0.25)
        for key in {"angles_deg", "bearings_deg"} & old.keys():
            assert new[key] == pytest.approx(old[key], abs=min(old["std_deg"]))
        # A scan measures these, and without one they are exact.
        scanned = "signal" in old
        assert new["frequency"] == pytest.approx(old["frequency"], abs=scanned and 200)
        assert new["snapshots"] == pytest.approx(old["snapshots"], abs=scanned and 30)
        for track, old_track in zip(new.get("tracks", []), old.get("tracks", []), strict=True):
            assert track.keys() >= old_track.keys()
            assert track["id"] == old_track["id"]


@every_release
def test_csv_keeps_its_columns_in_their_places(release, tmp_path):
    now, then = tmp_path / "results.csv", release.stored / "results.csv"
    angles = [float(row["angle_deg"]) for row in replay(release, now)]
    assert angles == pytest.approx(np.ravel(release.truth_deg), abs=0.25)
    assert_columns_keep_their_places(now, then)


def test_an_emulated_recording_keeps_its_array_and_truth(tmp_path):
    output = tmp_path / "results.jsonl"
    run("estimate", RELEASES[0].stored / "emulated.sigmf-meta", "-o", output)
    rows = records_of(output)
    assert [row["truth_deg"] for row in rows] == [[20]] * 10
    assert np.allclose([row["angles_deg"] for row in rows], [[20]] * 10, atol=0.01)


@every_file("stored/compare.csv")
def test_compare_keeps_its_columns_in_their_places(path, tmp_path):
    flags = "--method=music --trials=2 --jobs=1"
    if "elevation_rmse_deg" in records_of(path)[0]:
        flags += " --array kraken --antennas 5 --radius 0.4 --sources 1 --elevation"
    run("compare", *flags.split(), "--csv", tmp_path / "scores.csv")
    assert_columns_keep_their_places(tmp_path / "scores.csv", path)
