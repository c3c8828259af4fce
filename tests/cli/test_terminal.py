"""The command as a person at a terminal, or a pipe, meets it."""

import os
import pty
import re
import signal
import subprocess
import sys
from contextlib import contextmanager
from urllib.request import urlopen

import numpy as np
import pytest

from bayesaoa import ULA
from bayesaoa.cli.main import COMMANDS
from tests.helpers.feed_support import running
from tests.helpers.support import received

BAYESAOA = (sys.executable, "-m", "bayesaoa")


@pytest.fixture(scope="module")
def estimate(tmp_path_factory):
    path = tmp_path_factory.mktemp("terminal") / "walk.npy"
    np.save(path, received(ULA(4), [20], 200_000, snr_db=20).astype(np.complex64))
    return (*BAYESAOA, "estimate", path, "--method=esprit", "--sources=1", "--spacing=0.5")


@contextmanager
def at_a_terminal(*command):
    """Standard error is a terminal. Gives the process, and a way to wait for what it shows."""
    screen, terminal = pty.openpty()
    shown = bytearray()

    def wait_for(pattern):
        while not (match := re.search(pattern, shown.decode(errors="replace"))):
            shown.extend(os.read(screen, 4096))
        return match

    with running(*command, stderr=terminal) as process:
        os.close(terminal)
        yield process, wait_for
    os.close(screen)


def test_a_long_file_shows_its_progress_and_ctrl_c_still_gives_a_summary(estimate):
    slow = ("--sample-rate=10kHz", "--realtime", "--format=csv")
    with at_a_terminal(*estimate, *slow) as (process, wait_for):
        wait_for(r"\D[1-9]\d%")
        process.send_signal(signal.SIGINT)
        count = int(wait_for(r"bayesaoa: (\d+) estimates in .* ok")[1])
        assert len(process.stdout.readlines()) == 1 + count
        assert process.wait() == 130


def test_locate_shows_its_progress_through_a_long_table(tmp_path):
    rows = (f"{n},{x},{x * x},{n % 360}\n" for n in range(5000) for x in range(3))
    (path := tmp_path / "season.csv").write_text("tag,east,north,bearing\n" + "".join(rows))
    with at_a_terminal(*BAYESAOA, "locate", path) as (process, wait_for):
        wait_for(r"\[#+ *\] \d+%")
        process.send_signal(signal.SIGINT)
        assert process.wait() == 130


def test_the_view_of_a_short_file_stays_for_a_person(estimate):
    with at_a_terminal(*estimate, "--view-address=0") as (process, wait_for):
        with urlopen(wait_for(r"stays at (\S+) until")[1] + "state") as reply:
            assert b'"angles_deg":[' in reply.read()
        process.send_signal(signal.SIGINT)
        assert process.wait() == 0


def test_a_reader_that_leaves_ends_the_run_quietly(estimate):
    with running(*estimate, "--snapshots=8", stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.wait(), process.stderr.read()) == (0, "")


def test_no_help_imports_numba():
    program = """if True:
        import sys
        from bayesaoa.cli.main import main

        for command in sys.argv[1:]:
            main([*command.split(), "--help"], standalone_mode=False)
            assert "numba" not in sys.modules, command
    """
    done = subprocess.run(
        [sys.executable, "-c", program, "", *COMMANDS], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("Usage:") == 1 + len(COMMANDS)
    assert "\nPosition and compass bearings:\n  --position" in done.stdout
