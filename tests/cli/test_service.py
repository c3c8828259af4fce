"""The command, left running: killed and restarted, sent SIGHUP, and logged to a file."""

import os
import pty
import re
import signal
import subprocess
import sys
import threading
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from bayesaoa import ULA
from bayesaoa.cli.main import main
from tests.helpers.support import complex_noise, received, run_cli

RATE = 50_000
SETTINGS = f"""
antennas = 4
dtype = "cf32"
sample-rate = {RATE}
frequency = "433MHz"
method = "bartlett"
sources = 1
output = "night.csv"
append = true
"""
COMMAND = [sys.executable, "-m", "bayesaoa", "estimate", "-", "--config", "station.toml"]


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("station.toml").write_text(SETTINGS)


@contextmanager
def station(*flags, seed=0, **options):
    """Fed two carriers in noise, for as long as it reads."""

    def feed():
        rng, cycles = np.random.default_rng(seed), np.arange(RATE) / RATE
        carriers = ((-20, -9000), (35, 12000))
        band = sum(received(ULA(4), [a]) * np.exp(2j * np.pi * f * cycles) for a, f in carriers)
        with suppress(OSError, ValueError):
            while True:
                process.stdin.write(
                    (band + complex_noise(rng, band.shape)).T.astype("c8").tobytes()
                )

    with subprocess.Popen(
        [*COMMAND, *flags], stdin=subprocess.PIPE, bufsize=0, **options
    ) as process:
        threading.Thread(target=feed, daemon=True).start()
        try:
            yield process
        finally:
            process.kill()


def rows(pattern):
    """The whole rows of these files, as they stand."""
    found = []
    for path in sorted(Path().glob(pattern)):
        with suppress(FileNotFoundError):
            found += re.findall(r"^\d.*\n", path.read_text(), re.M)
    return found


def await_rows(process, pattern, count):
    while len(rows(pattern)) < count:
        with pytest.raises(subprocess.TimeoutExpired):
            process.wait(0.02)


@pytest.mark.parametrize("restarts", [20 if os.environ.get("CI") else 3])
def test_a_scan_that_is_killed_again_and_again_keeps_every_row_once(restarts):
    kept = []
    for seed in range(restarts):
        with station("--scan", "--rotate=3kB", seed=seed) as process:
            await_rows(process, "night*.csv", len(kept) + 9)
        assert rows("night*.csv")[: len(kept)] == kept
        kept = rows("night*.csv")
        if seed % 2 and Path("night.csv").exists():  # A kill seldom cuts a line; a power cut does.
            with open("night.csv", "a") as file:
                file.write(kept[-1][:40] * bool(file.tell()))
    files = sorted(map(str, Path().glob("night*.csv")))
    shown = CliRunner().invoke(main, ["show", *files, "--format=csv"])
    assert shown.stdout.splitlines(keepends=True)[1:] == kept
    assert [int(row.partition(",")[0]) for row in kept] == list(range(len(kept)))
    assert len(files) > restarts / 2


def test_sighup_reopens_the_results_and_the_recording():
    with station("--record=walk", "--runner=processes") as process:
        await_rows(process, "night.csv", 2)
        os.rename("night.csv", "night.1")
        process.send_signal(signal.SIGHUP)
        await_rows(process, "night.csv", 50)
        process.terminate()
        assert process.wait() == 128 + signal.SIGTERM
    indices = [int(row.partition(",")[0]) for row in rows("night.*")]
    assert indices == list(range(len(indices)))
    assert Path("night.csv").read_text().startswith("index,")
    assert Path("walk-part2.sigmf-data").stat().st_size


def test_sighup_from_a_terminal_that_has_closed_ends_the_run():
    ours, theirs = pty.openpty()
    with station(stderr=theirs) as process:
        os.close(theirs)
        await_rows(process, "night.csv", 1)
        os.close(ours)
        process.send_signal(signal.SIGHUP)
        assert process.wait() != 0


def test_log_lines_carry_the_time_only_away_from_a_terminal():
    Path("x.cf32").write_bytes(received(ULA(4), [5], 64, 20).T.astype("c8").tobytes() + b"cut")
    command = ["estimate", "x.cf32", "--config=station.toml"]
    before = datetime.now().astimezone().replace(microsecond=0)
    lines = run_cli(*command).stderr.splitlines()
    assert "warning" in "".join(lines)
    assert "1 estimate" in lines[-1]
    for line in lines:
        assert before <= datetime.fromisoformat(line.split()[1]) <= datetime.now().astimezone()

    ours, theirs = pty.openpty()
    subprocess.run([*COMMAND[:3], *command], stderr=theirs, check=True)
    assert "bayesaoa: 1 estimate" in os.read(ours, 4096).decode()
    os.close(ours), os.close(theirs)
