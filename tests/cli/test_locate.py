import json
import re
import subprocess
import sys
from urllib.request import urlopen

import numpy as np
import pytest
from click.testing import CliRunner

from bayesaoa import BayesAoAWarning, locate
from bayesaoa.cli.main import main
from tests.helpers import hunts
from tests.helpers.feed_support import running
from tests.helpers.support import ROOT, run_cli

FOX = (100, 200)


def invoke(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture
def masts(tmp_path):
    looks = hunts.watch(np.random.default_rng(2), lambda _: FOX, seconds=4)
    return hunts.stored(tmp_path / "masts.jsonl", looks)


def test_it_prints_a_table_and_saves_a_map_and_geojson(tmp_path, masts):
    saved, page = tmp_path / "fixes.geojson", tmp_path / "hunt.html"
    result, (fix,) = invoke("locate", masts, "-o", saved, "--map", page), locate(masts)
    assert re.search(rf"145.0000 MHz +ok +{fix.latitude_deg:.5f}", result.stdout)
    point = json.loads(saved.read_text())["features"][0]["geometry"]["coordinates"]
    assert point == pytest.approx([fix.longitude_deg, fix.latitude_deg], abs=1e-6)
    assert "north" in page.read_text()
    assert "give --overwrite" in invoke("locate", masts, "-o", saved).stderr


def test_a_format_has_standard_output_to_itself_and_skips_are_obeyed(masts):
    skips = ("--skip-station", "west", "--skip-time", "2027-01-15T08:00:02Z", hunts.START + 9)
    fix = json.loads(invoke("locate", masts, "--format", "jsonl", *skips).stdout)
    assert (fix["stations"], fix["looks"]) == (["east", "north"], 4)


def test_an_input_is_never_written_over(masts):
    before = masts.read_bytes()
    assert "is an input" in invoke("locate", masts, "-o", masts, "--overwrite").stderr
    assert masts.read_bytes() == before


def test_results_with_no_position_are_named_and_cost_no_old_output(tmp_path):
    old = ROOT / "tests" / "released" / "886b93f" / "stored" / "results.csv"
    (kept := tmp_path / "fixes.kml").write_text("last week's")
    with pytest.warns(BayesAoAWarning, match="station 'results' has no position"):
        result = invoke("locate", old, "-o", kept, "--overwrite")
    assert (result.exit_code, kept.read_text()) == (1, "last week's")
    assert "none of its bearings can be used" in result.stderr


def test_the_view_of_stored_bearings_stays_with_their_fixes(masts):
    command = (sys.executable, "-m", "bayesaoa", "locate", masts, "--view-address=0")
    with running(*command, stderr=subprocess.PIPE) as process:
        url = next(filter(None, (re.search(r"stays at (\S+)", line) for line in process.stderr)))[1]
        with urlopen(url + "state") as reply:
            assert f"{locate(masts)[0].latitude_deg:.6f}"[:-1] in json.dumps(
                json.load(reply)["map"]
            )


def test_locate_as_a_flag_leaves_standard_output_to_the_estimates(tmp_path, masts):
    done = run_cli("show", masts, "--format", "jsonl", "--fixes", tmp_path / "fixes.csv")
    assert len([json.loads(line)["angles_deg"] for line in done.stdout.splitlines()]) == 12
    latitude = locate(masts)[0].latitude_deg
    assert f"{latitude:.5f}" in done.stderr
    assert repr(latitude)[:8] in (tmp_path / "fixes.csv").read_text()


def test_an_output_for_a_gis_means_the_fixes(tmp_path, masts):
    invoke("show", masts, "--locate", "-o", tmp_path / "fixes.kml")
    assert "<Placemark" in (tmp_path / "fixes.kml").read_text()
