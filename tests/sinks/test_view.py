"""The live view as its page uses it, without a browser."""

import http.client
import json
import socket
import time
from contextlib import closing, contextmanager
from urllib.parse import urlsplit

import numpy as np
import pytest

from bayesaoa import (
    UCA,
    AttachArray,
    AWGNChannel,
    BandSource,
    CollectSink,
    Flowgraph,
    KrakenSource,
    LiveView,
    SignalFinder,
    Source,
    ULASource,
    make_estimator,
)
from bayesaoa.sinks.http import HttpServer
from tests.helpers.heimdall_server import HeimdallServer, heimdall_frame

JSON = {"Content-Type": "application/json"}


class Client:
    def __init__(self, view):
        self.address = urlsplit(view.url).hostname, urlsplit(view.url).port

    def ask(self, path, body=None, headers=JSON):
        with closing(http.client.HTTPConnection(*self.address, timeout=120)) as connection:
            connection.request("POST" if body else "GET", path, body, headers)
            reply = connection.getresponse()
            return reply.status, reply.read().decode()

    def change(self, control, value, headers=JSON):
        return self.ask("/change", json.dumps({"control": control, "value": value}), headers)

    def state(self, query=""):
        return json.loads(self.ask(f"/state?{query}")[1])

    def until(self, **latest):
        """The first state whose latest estimate has these values."""
        while True:
            state = self.state()
            if state["extent"] and (state["senders"] or [{}])[-1].items() >= latest.items():
                return state
            time.sleep(0.02)


def angles_in(state):
    return [bearing["angle_deg"] for bearing in state["senders"][-1]["bearings"]]


def receiver(method="music", noise=None, **emulated):
    emulated = {"angles_deg": [-20, 30], "frame_size": 20, "realtime": True} | emulated
    channel = AWGNChannel(name="channel", **noise or {"snr_db": 20})
    return ULASource(name="source", **emulated), channel, make_estimator(method, sources=2)


@contextmanager
def viewing(blocks, runner="threads", **parameters):
    graph = Flowgraph()
    view = LiveView(graph, address="0", **parameters)
    graph.connect(*blocks, view)
    graph.start(runner)
    try:
        client = Client(view)
        client.until()
        yield graph, client
    finally:
        graph.stop()


@pytest.mark.parametrize("runner", ["threads", "processes"])
def test_every_control_changes_the_running_graph(runner):
    with viewing(receiver(), runner) as (graph, client):
        state = client.state()
        assert angles_in(state) == pytest.approx([-20, 30], abs=1)
        assert [block["name"] for block in state["blocks"]] == list(graph.blocks)

        changes = {"antennas": 5, "estimator": "esprit", "sources": 1, "snr_db": 7}
        assert [client.change(*change)[0] for change in changes.items()] == [200] * 4
        state = client.until(antennas=5, method="esprit")
        assert {name: control["value"] for name, control in state["controls"].items()} == changes
        assert graph.get("channel")["snr_db"] == 7
        while len(angles_in(client.state())) != 1:
            time.sleep(0.02)


def test_noise_given_as_a_variance_is_controlled_as_one():
    with viewing(receiver(noise={"noise_variance": 0.0})) as (graph, client):
        assert client.change("noise_db", -30)[0] == 200
        assert graph.get("channel")["noise_variance"] == pytest.approx(1e-3)


@pytest.mark.parametrize(
    ("emulated", "change", "cause"),
    [
        ({}, ("antennas", 2), "antennas"),
        ({"positions": UCA(5, 0.4).positions}, ("estimator", "esprit"), "esprit"),
        ({"positions": UCA(5, 0.4).positions}, ("antennas", 6), "antennas"),
        ({}, ("sources", 8), "sources"),
        ({}, ("estimator", "no-such-method"), "no-such-method"),
        ({}, ("path", "x"), "path"),
    ],
)
def test_a_change_that_cannot_work_is_refused_and_the_graph_goes_on(emulated, change, cause):
    with viewing(receiver(**emulated)) as (graph, client):
        before = client.state()["controls"]
        status, reason = client.change(*change)
        assert status == 400
        assert cause in reason.lower()
        assert client.state()["controls"] == before
        assert not graph.wait(timeout=0.1)


def test_a_feed_has_no_controls_for_what_only_an_emulator_can_change():
    class Feed(Source):
        def generate(self):
            yield from ULASource(angles_deg=[0, 40], frame_size=20, realtime=True).generate()

    with viewing([Feed(), make_estimator("music", sources=2, sector_deg=(-50, 50))]) as (_, client):
        state = client.state()
    assert state["controls"].keys() == {"estimator", "sources"}
    assert state["sector_deg"] == [-50, 50]
    assert max(state["details"]["spectrum"]["powers_db"]) == 0


def test_other_origins_hosts_and_paths_are_refused():
    with viewing(receiver()) as (graph, client):
        assert client.address[0] == "127.0.0.1"
        assert client.change("antennas", 5, JSON | {"Origin": "http://elsewhere.invalid"})[0] == 403
        assert client.change("antennas", 5, {"Content-Type": "text/plain"})[0] == 415
        assert client.ask("/state", headers={"Host": "elsewhere.invalid"})[0] == 403
        assert client.ask("/change", b"\xff{")[0] == 400
        assert client.ask("/../block.py")[0] == 404
        assert graph.get("source")["antennas"] == 8


@pytest.mark.parametrize(("insecure", "status"), [(False, 403), (True, 200)])
def test_beyond_loopback_changes_need_insecure(monkeypatch, insecure, status):
    monkeypatch.setattr(HttpServer, "on_loopback", False)
    with viewing(receiver(), insecure=insecure) as (_, client):
        assert client.change("antennas", 5)[0] == status
        assert client.state()["read_only"] is not insecure


def test_a_browser_that_stops_reading_holds_up_neither_the_stream_nor_its_end():
    graph, sink = Flowgraph(), CollectSink()
    view, blocks = LiveView(graph, address="0"), receiver(sample_rate=1e-3, frames=300)
    graph.connect(*blocks, view)
    graph.connect(blocks[-1], sink)
    graph.start()
    with socket.socket() as stalled:
        stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        stalled.connect(Client(view).address)
        stalled.sendall(b"GET /leaflet.js HTTP/1.1\r\nHost: localhost\r\n\r\n")
        assert stalled.recv(12) == b"HTTP/1.0 200"
        graph.set("source", realtime=False)
        assert graph.wait(timeout=120)
    assert len(sink.results) == 300


def test_a_channel_outside_the_band_is_refused_and_the_scan_goes_on():
    source = BandSource(transmitters=0, sample_rate=300e3, realtime=True)
    with viewing([source, SignalFinder(spectrum=True), make_estimator("music")]) as (graph, client):
        assert client.change("tune", "433.9MHz:25kHz")[0] == 200
        status, reason = client.change("tune", "433.9MHz:25kHz,440MHz:25kHz")
        assert (status, "outside the band" in reason) == (400, True)
        state = client.state()
        assert state["tuning"]["channels"] == [[433.9e6, 25e3]]
        assert len(state["spectrum"]["powers"]) == 256
        assert not graph.wait(timeout=0.1)


def test_a_frequency_is_typed_in_megahertz_unless_it_names_its_unit():
    source = BandSource(name="radio", transmitters=0, sample_rate=300e3, realtime=True)
    with viewing([source, SignalFinder(spectrum=True), make_estimator("music")]) as (graph, client):
        for typed, hertz in (("144,8", 144.8e6), ("2.4 GHz", 2.4e9), ("7e6", 7e6)):
            assert client.change("frequency", typed)[0] == 200
            assert graph.get("radio")["frequency"] == hertz
        assert [client.change("frequency", typed)[0] for typed in ("", "high", "-5")] == [400] * 3
        assert client.state()["controls"]["frequency"]["value"] == "7"


def test_a_krakens_frequency_and_gain_are_offered_though_it_was_left_as_it_is():
    frames = [heimdall_frame(np.ones((5, 64)) + 1j * np.arange(64), n) for n in range(3)]
    with HeimdallServer(frames) as server:
        source = KrakenSource(port=server.port)
        blocks = source, AttachArray(UCA(5, 0.35)), make_estimator("music")
        with viewing(blocks) as (_, client):
            controls = client.state()["controls"]
    assert (controls["frequency"]["value"], controls["gain_db"]["value"]) == ("433.92", "")


@pytest.mark.parametrize(
    "path", ["/plot", "/plot?start=2&end=1", "/state?at=nan", "/state?sender=x", "/next?way=0"]
)
def test_a_question_that_makes_no_sense_is_refused(path):
    with viewing(receiver()) as (_, client):
        assert client.ask(path)[0] == 400
