"""What 886b93f offered is still offered, what it stored still opens, and its programs still run."""

import csv
import json
import shlex
import subprocess
import sys
from pathlib import Path

import click
import numpy as np
import pytest
from click.testing import CliRunner

from bayesaoa.cli.estimate import estimate
from bayesaoa.cli.main import main
from tests.helpers.support import ROOT
from tests.helpers.surface import surface

RELEASE = Path(__file__).parent / "886b93f"
STORED = RELEASE / "stored"
NEED_FEEDS = {
    "link_receive.py": ["5600"],
    "link_send.py": ["127.0.0.1:5600"],
    "live_gnuradio.py": ["tcp://127.0.0.1:5555"],
    "live_kraken.py": ["127.0.0.1"],
    "live_pluto.py": ["ip:fake"],
    "live_soapy.py": ["driver=fake"],
}
SHORTENED = {"live_view.py": ["--address=0", "--seconds=0.2"], "paper_tables.py": ["--runs=1"]}


def lines_of(path):
    return path.read_text(encoding="utf-8").splitlines()


def withdrawn():
    return sorted(set(lines_of(RELEASE / "surface.txt")) - set(surface()))


def run_estimate(*arguments):
    done = CliRunner().invoke(estimate, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == 0, done.output


def replay(output):
    recording, calibration = STORED / "recording.sigmf-meta", STORED / "calibration.json"
    run_estimate(recording, "--calibration", calibration, "--snapshots", 1024, "--output", output)
    return lines_of(output)


def test_every_name_argument_and_flag_is_still_offered():
    assert withdrawn() == []


def test_a_flag_that_is_removed_is_noticed(monkeypatch):
    monkeypatch.setattr(estimate, "params", [p for p in estimate.params if "--hedge" not in p.opts])
    assert "bayesaoa estimate --hedge" in withdrawn()


def test_a_recording_and_its_calibration_give_the_same_angles_and_keys(tmp_path):
    now, then = replay(tmp_path / "results.jsonl"), lines_of(STORED / "results.jsonl")
    for new, old in zip(map(json.loads, now), map(json.loads, then), strict=True):
        assert new.keys() >= old.keys()
        assert new["angles_deg"] == pytest.approx(old["angles_deg"], abs=min(old["std_deg"]))
        for key in ("index", "status", "time", "frequency", "antennas", "snapshots", "version"):
            assert new[key] == old[key]


def test_csv_keeps_its_columns_in_their_places(tmp_path):
    now, then = replay(tmp_path / "results.csv"), lines_of(STORED / "results.csv")
    assert f"{now[0]},".startswith(f"{then[0]},")
    angles = [[float(row["angle_deg"]) for row in csv.DictReader(rows)] for rows in (now, then)]
    assert angles[0] == pytest.approx(angles[1], abs=0.05)


def test_an_emulated_recording_keeps_its_array_and_truth(tmp_path):
    output = tmp_path / "results.jsonl"
    run_estimate(STORED / "emulated.sigmf-meta", "--output", output)
    rows = [json.loads(line) for line in lines_of(output)]
    assert [row["truth_deg"] for row in rows] == [[20]] * 10
    assert np.allclose([row["angles_deg"] for row in rows], [[20]] * 10, atol=0.01)


def test_compare_keeps_its_columns_in_their_places(tmp_path):
    command = main.get_command(click.Context(main), "compare")
    arguments = ["--method=music", "--trials=2", "--jobs=1", f"--csv={tmp_path / 'scores.csv'}"]
    assert CliRunner().invoke(command, arguments, catch_exceptions=False).exit_code == 0
    now, then = lines_of(tmp_path / "scores.csv"), lines_of(STORED / "compare.csv")
    assert f"{now[0]},".startswith(f"{then[0]},")


def test_the_manuals_commands_parse():
    for line in lines_of(RELEASE / "manual" / "commands.txt"):
        command, words = main, shlex.split(line)
        while isinstance(command, click.Group):
            command = command.get_command(click.Context(command), words.pop(0))
        assert any(command.make_context(command.name, words).params.values()), line


def test_the_manuals_examples_and_the_scripts_run(tmp_path):
    def is_run_elsewhere(script):
        """The paper's tables take long, and today's script has a test of its own."""
        today = ROOT / "flowgraphs" / script.name
        return script.name == "paper_tables.py" and lines_of(today) == lines_of(script)

    scripts = [
        (str(path), (NEED_FEEDS | SHORTENED).get(path.name, []), path.name in NEED_FEEDS)
        for path in sorted(RELEASE.glob("*/*.py"))
        if not is_run_elsewhere(path)
    ]
    command = [sys.executable, Path(__file__).with_name("run_scripts.py")]
    done = subprocess.run(
        command, input=json.dumps(scripts), cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert "Traceback" not in done.stderr
    assert done.stdout.count(f"== {RELEASE}") == len(scripts) >= 23
