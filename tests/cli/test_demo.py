import json
import re
import subprocess
import sys

import pytest
from click.testing import CliRunner

from bayesaoa import BandSource
from bayesaoa.cli.main import main
from tests.helpers.support import run_cli


def test_the_demo_summarises_each_regime_and_plots_on_request(tmp_path):
    done = run_cli("demo", "--frames", 60, "--plot", tmp_path / "run.png")
    rows = re.findall(r"\d+-\d+ +(\d) +(\d+) dB +([\d.]+)% +\d+ +[\d.]+", done.stdout)
    assert [antennas for antennas, _, _ in rows] == list("8866448"), done.stderr
    assert all(float(accuracy) > 95 for _, snr_db, accuracy in rows if int(snr_db) >= 20)
    assert (tmp_path / "run.png").read_bytes().startswith(b"\x89PNG")


def test_with_a_format_only_estimates_go_to_standard_output():
    done = run_cli("demo", "--format", "jsonl", "--limit", 5)
    assert [json.loads(line)["index"] for line in done.stdout.splitlines()] == [0, 1, 2, 3, 4]


def test_the_hunt_ends_at_the_fox_and_saves_what_is_asked(tmp_path):
    files = ("--fixes", tmp_path / "fox.jsonl", "--map", tmp_path / "fox.html")
    result = CliRunner().invoke(main, ["demo", "--hunt", *map(str, files)])
    fix = json.loads((tmp_path / "fox.jsonl").read_text())
    assert "hidden at 52.20000, 0.10000" in result.stdout
    shown = re.search(r"MHz +ok +([\d.]+),", result.stdout)
    assert float(shown[1]) == pytest.approx(fix["latitude_deg"], abs=1e-5)
    assert (fix["latitude_deg"], fix["longitude_deg"]) == pytest.approx((52.2, 0.1), abs=0.001)
    assert (tmp_path / "fox.html").stat().st_size


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "bayesaoa", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "estimate" in done.stdout
    assert not re.search(r"\b(numpy|numba|scipy|zmq|hyperopt|matplotlib)\b", done.stderr)


def test_the_scan_finds_what_it_says_is_on_the_air():
    result = CliRunner().invoke(main, ["demo", "--scan", "--format", "jsonl"])
    rows = [json.loads(line) for line in result.stdout.splitlines()]
    for transmitter in BandSource().on_air:
        assert f"{transmitter.angle_deg:.1f}" in result.stderr
        near = [r for r in rows if abs(r["frequency"] - 433.92e6 - transmitter.offset) < 3e3]
        assert near[-1]["angles_deg"] == pytest.approx([transmitter.angle_deg], abs=3)
