"""Ways to drive live feeds and outputs, which never end by themselves."""

import functools
import itertools
import os
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np

from bayesaoa import Estimate, Frame
from tests.helpers.support import ROOT, require

FAKE_DRIVERS = ROOT / "tests" / "helpers" / "fake_drivers"
GNU_RADIO_PEER = ROOT / "tests" / "helpers" / "gnu_radio_peer.py"


def estimate_frame(angles_deg, amplitudes=None, status="ok", std_deg=0.5, **origin):
    """What an estimator sends, made by hand."""
    estimate = Estimate(
        status=status,
        angles_deg=np.array(angles_deg, float),
        std_deg=np.full(len(angles_deg), std_deg),
        amplitudes=np.array(amplitudes or [1] * len(angles_deg), float),
        snr_db=12.5,
        antennas=5,
        snapshots=1000,
        details={"tracks": [{"id": 3, "angle_deg": 1.5}]},
    )
    return estimate.to_frame(Frame(np.empty(0), **origin))


@contextmanager
def started(block):
    block.start()
    try:
        yield block
    finally:
        block.stop()


def next_frames(stream, count):
    return list(itertools.islice(filter(None, stream), count))


def first_frames(source, count):
    with closing(source.generate()) as stream:
        return next_frames(stream, count)


def run_until(stream, condition):
    """The frames that come before the condition holds."""
    return list(filter(None, itertools.takewhile(lambda _: not condition(), stream)))


@contextmanager
def reserved_port():
    """A port that refuses connections, and that only a server of this test will take."""
    with socket.socket() as holder:
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind(("127.0.0.1", 0))
        yield holder.getsockname()[1]


@contextmanager
def running(*command, **options):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(list(map(str, command)), **pipes, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def first_angle_of_script(name, *arguments, **options):
    """Run a script from flowgraphs/ until its table has a row, and stop it as a user would."""
    with running(sys.executable, ROOT / "flowgraphs" / name, *arguments, **options) as script:
        script.stdout.readline()
        row = script.stdout.readline()
        script.send_signal(signal.SIGTERM)
        script.communicate()
    return float(row.partition("±")[0].split()[-1])


def at_home(folder):
    """GNU Radio writes its settings in the home folder."""
    return os.environ | {"HOME": str(folder)}


@functools.cache
def gnu_radio_python():
    """The interpreter that GNU Radio was built for, which is seldom the one running the tests."""
    grcc = shutil.which("grcc")
    require(grcc, "GNU Radio")
    return Path(grcc).read_text().splitlines()[0].split()[-1].removeprefix("#!")
