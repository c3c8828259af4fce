"""The Locator in a graph, and stations elsewhere."""

import json
import logging
import re
import signal
import subprocess
import sys
from contextlib import ExitStack

import numpy as np
import pytest
import zmq

from bayesaoa import (
    AttachPosition,
    BayesAoAES,
    DriveSource,
    Estimate,
    Flowgraph,
    InputError,
    KrakenSink,
    Locator,
    ResultsSource,
    StationSource,
    locate,
)
from bayesaoa.sources.results import frame_of
from tests.helpers import hunts
from tests.helpers.feed_support import reserved_port, running, started
from tests.helpers.hunts import MASTS, START, heard, miss_m, watch

FOX = (300, -200)


def last_fixes(source, locator, runner="threads"):
    graph = Flowgraph()
    graph.connect(source, locator)
    return list(graph.stream(locator, runner))


@pytest.mark.parametrize("runner", ["threads", "processes"])
def test_the_last_fix_of_a_graph_is_locates(tmp_path, runner):
    looks = watch(np.random.default_rng(0), lambda _: FOX, seconds=12)
    path = hunts.stored(tmp_path / "masts.jsonl", looks)
    fixes = last_fixes(ResultsSource(path), Locator(interval=5), runner)
    assert [fix.status for fix in fixes[:2]] == ["no-fix", "ok"]
    assert {fix.transmitter for fix in fixes} == {"1"}
    assert fixes[-1:] == locate(path)


def test_on_the_emulated_drive_the_region_shrinks_onto_the_fox():
    graph, locator = Flowgraph(), Locator(interval=30)
    source = DriveSource(latitude_deg=48, longitude_deg=11, speed=30, seed=4)
    graph.connect(source, BayesAoAES(), AttachPosition(), locator)
    start, early, *_, last = graph.stream(locator)
    assert start.status == "no-fix"
    assert miss_m(last, (0, 0)) < 60
    assert last.major_m < early.major_m / 3


def test_in_a_lull_the_fixes_catch_up_with_stored_bearings(tmp_path):
    path = hunts.stored(tmp_path / "a.jsonl", watch(np.random.default_rng(0), lambda _: FOX, 3))
    graph, locator = Flowgraph(), Locator(stored=[path])
    with reserved_port() as port:
        graph.connect(StationSource(f"zmq://127.0.0.1:{port}"), locator)
        for fix in graph.stream(locator):
            assert [fix] == locate(path)
            break


def next_estimate(stream):
    return Estimate.from_frame(next(filter(None, stream)))


@pytest.mark.parametrize("page", ["doa.xml", "DOA_value.html", ""])
def test_a_kraken_station_is_polled_and_each_bearing_passed_on_once(page):
    with started(KrakenSink("0", station="Mast")) as mast:
        mast.work(frame_of(heard(MASTS["east"], 290, heading_deg=100, time=START)))
        with started(StationSource(mast.url + page)) as source:
            stream = source.generate()
            first = next_estimate(stream)
            assert not any(next(stream) for _ in range(4))
            mast.work(frame_of(heard(MASTS["east"], 280, heading_deg=100, time=START + 1)))
            second = next_estimate(stream)
    assert (first.station, first.time, first.frequency) == ("Mast", START, 145e6)
    assert [*first.bearings_deg, *second.bearings_deg] == pytest.approx([290, 280])
    assert first.latitude_deg == pytest.approx(heard(MASTS["east"], 0).latitude_deg, abs=1e-6)


def test_bad_messages_and_gaps_are_reported_and_the_station_is_still_heard(caplog):
    good = [hunts.line_of(heard((0, 0), 10, index=index)) for index in (0, 4)]
    bad = [b"\xff", b"[1]", b'{"version": 99}', b'{"version": 1, "angles_deg": "north"}']
    with zmq.Context() as context, context.socket(zmq.XPUB) as station:
        address = f"127.0.0.1:{station.bind_to_random_port('tcp://127.0.0.1')}"
        with started(StationSource(f"zmq://{address}")) as source, caplog.at_level(logging.WARNING):
            station.recv()
            for message in (good[0], *bad, good[1]):
                station.send(message)
            stream = source.generate()
            assert [next_estimate(stream).station for _ in good] == [address] * 2
    assert source.counters == {"bad_messages": 4, "missed_estimates": 3}
    assert "something other than the JSON of --zmq-out" in caplog.text
    assert not source.trouble


@pytest.mark.parametrize("url", ["zmq://roof", "ftp://roof:21", "zmq://roof:port", "roof:5557"])
def test_a_bad_address_is_refused(url):
    with pytest.raises(InputError, match="a station is zmq://HOST:PORT"):
        StationSource(url)


STATION = """
import json, sys
from bayesaoa import JsonLinesSink, ZmqJsonSink
from bayesaoa.sources.results import estimate_of, frame_of

sinks = JsonLinesSink(sys.argv[1], append=True), ZmqJsonSink(sys.argv[2])
for sink in sinks:
    sink.start()
sinks[1]._socket.poll()  # Until the locator has joined.
for line in sys.stdin:
    for sink in sinks:
        sink.work(frame_of(estimate_of(json.loads(line))))
"""


def test_three_stations_one_killed_and_restarted_give_the_fix_of_their_files(tmp_path):
    looks, output = watch(np.random.default_rng(1), lambda _: FOX, 12), tmp_path / "live.jsonl"
    files = {name: tmp_path / f"{name}.jsonl" for name in MASTS}

    def play(name, seconds):
        own = [each for each in looks if each.station == name][seconds]
        stations[name].stdin.write(b"".join(map(hunts.line_of, own)).decode())
        stations[name].stdin.flush()

    def launch(name):
        return stack.enter_context(running(sys.executable, "-c", STATION, files[name], ports[name]))

    def wait_for_looks(count):
        while f'"looks":{count},' not in (output.read_text() if output.exists() else ""):
            with pytest.raises(subprocess.TimeoutExpired):
                locator.wait(0.05)

    with ExitStack() as stack:
        ports = {name: stack.enter_context(reserved_port()) for name in MASTS}
        urls = [f"zmq://127.0.0.1:{port}" for port in ports.values()]
        command = (sys.executable, "-m", "bayesaoa", "locate", *urls, "-o", output)
        locator = stack.enter_context(running(*command, stderr=subprocess.PIPE))
        stations = {name: launch(name) for name in MASTS}
        for name in MASTS:
            play(name, slice(4))
        wait_for_looks(12)
        stations["west"].kill()
        stations["west"].wait()
        stations["west"] = launch("west")
        for name in MASTS:
            play(name, slice(8 if name == "west" else 4, None))
        wait_for_looks(32)
        locator.send_signal(signal.SIGINT)
        table, messages = locator.communicate()

    (stored,) = locate(*files.values())
    assert json.loads(output.read_text()) == json.loads(json.dumps(stored.to_dict())) | {
        "version": 1
    }
    assert miss_m(stored, FOX) < 60
    assert re.search(rf"ok +{stored.latitude_deg:.5f}", table)
    assert messages.count("hearing station 'west'") == 2
