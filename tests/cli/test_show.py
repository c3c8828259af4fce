import csv
import json
import re
import signal
import subprocess
import sys
from urllib.request import urlopen

import pytest
from click.testing import CliRunner
from matplotlib.image import imread

from bayesaoa import BayesAoAWarning, CsvSink, JsonLinesSink
from bayesaoa.cli.main import main
from bayesaoa.sources.results import read_estimates
from tests.helpers.feed_support import running
from tests.helpers.results import EVERYTHING, made_up, written
from tests.helpers.support import ROOT

STORED = ROOT / "tests" / "released" / "886b93f" / "stored"
CSV, JSONL = ((STORED / f"results.{kind}").read_text() for kind in ("csv", "jsonl"))
RECORDS = [json.loads(line) for line in JSONL.splitlines()]


def show(*arguments):
    return CliRunner().invoke(main, ["show", *map(str, arguments)], catch_exceptions=False)


def test_the_releases_files_open_whole():
    lines = show(STORED / "results.jsonl", "--format=jsonl").stdout.splitlines()
    assert list(map(json.loads, lines)) == RECORDS
    now = csv.reader(show(STORED / "results.csv", "--format=csv").stdout.splitlines())
    assert [row[:14] for row in now] == list(csv.reader(CSV.splitlines()))


@pytest.mark.parametrize(("kind", "format"), [(JsonLinesSink, "jsonl"), (CsvSink, "csv")])
def test_all_that_is_written_is_read_back(tmp_path, kind, format):
    lost = dict.fromkeys(("latitude_deg", "longitude_deg", "heading_deg"), float("nan"))
    frames = [made_up([-60, 30], **EVERYTHING), made_up([], index=1)]
    frames.append(made_up([5], float("nan"), index=2, **lost))
    text = written(kind(tmp_path / "results"), frames)
    again = show(tmp_path / "results", "--format", format).stdout
    parse = json.loads if format == "jsonl" else str
    assert list(map(parse, again.splitlines())) == list(map(parse, text.splitlines()))


@pytest.mark.parametrize(
    "stored",
    [
        CSV.encode("utf-8-sig"),
        CSV.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        ("sep=;\nRoof, Tuesday\n" + CSV.replace(",", ";").replace(".", ",") + ";;;\n").encode(),
        CSV.upper().encode(),
        JSONL.replace("\n", "\r\n\r\n").encode("utf-16"),
        json.dumps(RECORDS).encode(),
        "\n".join(json.dumps(record, indent=2) for record in RECORDS).encode(),
    ],
    ids=["BOM", "UTF-16 tabs", "semicolons", "capitals", "PowerShell", "a list", "jq"],
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, stored):
    (tmp_path / "results").write_bytes(stored)
    found = [(e.time, e.status, list(e.angles_deg)) for e in read_estimates(tmp_path / "results")]
    assert found == [(r["time"], r["status"], r["angles_deg"]) for r in RECORDS]


@pytest.mark.parametrize("text", [JSONL[:-20], CSV[: CSV.rindex(",40.07") + 4]], ids=str.isascii)
def test_a_last_line_that_was_cut_is_left_out(tmp_path, text):
    (tmp_path / "results").write_text(text)
    with pytest.warns(BayesAoAWarning, match="the last"):
        *_, last = read_estimates(tmp_path / "results")
    assert set(last.angles_deg) <= set(RECORDS[last.index]["angles_deg"])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no estimates"),
        ("x,y\n0,1\n", "neither JSON Lines nor a CSV"),
        ('{"global": {}}', "holds no results"),
        (JSONL.replace('"version":1', '"version":2'), "version is 2"),
        ("{oops\n" + JSONL, "line 1 is not JSON"),
        (JSONL.replace('"antennas":5', '"antennas":"five"'), "antennas cannot be 'five'"),
        (JSONL.replace("[0.0451252759189534,", "["), "std_deg does not have one value for each"),
        (CSV.replace("40.096321257947714", "north"), "line 3: angle_deg"),
    ],
    ids=range(8),
)
def test_what_is_not_results_is_refused_before_anything_is_written(tmp_path, text, cause):
    (tmp_path / "results").write_text(text)
    done = show(tmp_path / "results", "-o", tmp_path / "out.csv")
    assert (done.exit_code, (tmp_path / "out.csv").exists()) == (1, False)
    assert cause in done.stderr


def test_the_file_shown_is_never_written(tmp_path):
    (path := tmp_path / "results.csv").write_text(CSV)
    assert show(path, "-o", path, "--overwrite").exit_code == 1
    assert path.read_text() == CSV


def test_results_become_a_plot(tmp_path):
    assert show(STORED / "results.csv", "--plot", tmp_path / "run.png").stdout == ""
    assert imread(tmp_path / "run.png").std() > 0


def test_the_view_shows_results_until_ctrl_c():
    command = (sys.executable, "-m", "bayesaoa", "show", STORED / "results.csv", "--view-address=0")
    with running(*command, stderr=subprocess.PIPE) as shown:
        url = next(filter(None, (re.search(r"stays at (\S+)", line) for line in shown.stderr)))[1]
        for record in RECORDS:
            with urlopen(f"{url}state?at={record['time']}") as reply:
                (stream,) = json.load(reply)["senders"]
            angles = [bearing["angle_deg"] for bearing in stream["bearings"]]
            assert (stream["time"], angles) == (record["time"], pytest.approx(record["angles_deg"]))
        shown.send_signal(signal.SIGINT)
        assert shown.wait() == 0
