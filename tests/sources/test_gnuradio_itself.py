"""Real GNU Radio flowgraphs, on loopback, into ours."""

import json
import subprocess
from contextlib import closing

import numpy as np
import pytest

from bayesaoa import (
    ULA,
    AttachArray,
    BayesAoAES,
    CollectSink,
    Flowgraph,
    GnuRadioSource,
    SnapshotBuffer,
)
from bayesaoa.conditioning.limit import Limit
from tests.helpers.feed_support import (
    GNU_RADIO_PEER,
    at_home,
    first_angle_of_script,
    gnu_radio_python,
    next_frames,
    reserved_port,
    running,
)
from tests.helpers.support import ROOT, received, run_cli

ANGLES = [-25, 10]
SAMPLES = received(ULA(4), ANGLES, snapshots=20_000, snr_db=20).astype(np.complex64)


@pytest.fixture(scope="module")
def endpoints(tmp_path_factory):
    folder = tmp_path_factory.mktemp("gnuradio")
    np.save(folder / "samples.npy", SAMPLES)
    peer = (gnu_radio_python(), GNU_RADIO_PEER)
    with running(*peer, "send", folder / "samples.npy", env=at_home(folder)) as sender:
        yield json.loads(sender.stdout.readline())


@pytest.mark.parametrize(
    "sender",
    [
        *("push vector 1", "push vector 0", "push each 1", "push each 0"),
        *("pub vector 1", "pub vector 0", "pub each 1"),
    ],
)
def test_the_angles_are_right(endpoints, sender):
    socket, _, tags = sender.split()
    source = GnuRadioSource(endpoints[sender], antennas=4, socket=socket, timeout=60)
    windows, estimates = CollectSink(), CollectSink()
    limit = Limit(20)
    graph = Flowgraph()
    graph.connect(source, AttachArray(spacing=0.5), SnapshotBuffer(1000), limit, windows)
    graph.connect(limit, BayesAoAES(sources=2), estimates)
    graph.run()

    found = [estimate.angles_deg for estimate in estimates.results]
    np.testing.assert_allclose(found, [ANGLES] * 20, atol=0.3)
    if socket == "push":
        np.testing.assert_array_equal(np.hstack([w.data for w in windows.results]), SAMPLES)
        assert not source.counters
    if socket == "push" and tags == "1":
        last = windows.results[-1]
        assert (last.frequency, last.sample_rate) == (433.92e6, 1e5)
        assert last.time == pytest.approx(1_700_000_000.25 + 0.19, abs=1e-6, rel=0)


def test_a_late_joiner_picks_up_repeated_tags(endpoints):
    source = GnuRadioSource(endpoints["pub vector 1"], antennas=4, timeout=60)
    with closing(source.generate()) as stream:
        while not (frame := next_frames(stream, 1)[0]).frequency:
            pass
    assert (frame.frequency, frame.sample_rate) == (433.92e6, 1e5)


def test_the_companion_file_feeds_the_command_and_the_script(tmp_path):
    python, home = gnu_radio_python(), at_home(tmp_path)
    companion = ROOT / "flowgraphs" / "array_feed.grc"
    subprocess.run(["grcc", "-o", tmp_path, companion], check=True, capture_output=True, env=home)
    with reserved_port() as port:
        address = f"tcp://127.0.0.1:{port}"
        flags = (f"--address={address}", "--angle=-35")
        with running(python, tmp_path / "array_feed.py", *flags, env=home):
            url = f"gnuradio://127.0.0.1:{port}?socket=push"
            done = run_cli("estimate", url, "--antennas", 4, "--limit", 3, "--format", "jsonl")
            angle = first_angle_of_script("live_gnuradio.py", address, "--reply", 0)
    assert done.returncode == 0, done.stderr
    results = [json.loads(line) for line in done.stdout.splitlines()]
    assert [result["angles_deg"] for result in results] == [pytest.approx([-35], abs=0.1)] * 3
    assert results[-1]["frequency"] == 433.92e6
    assert angle == pytest.approx(-35, abs=0.1)
