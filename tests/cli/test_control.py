"""`bayesaoa control`, against graphs on loopback."""

import json

import pytest
import zmq
from click.testing import CliRunner

from bayesaoa import CollectSink, Flowgraph, InputError, Tuner, ULASource, make_estimator
from bayesaoa.cli.main import main
from bayesaoa.runtime.transport import control_socket
from tests.helpers.support import run_cli
from tests.runtime.blocks import PATIENCE, Count, Keep, Stamp, chain, eventually, free_port


def control(command, graph, *arguments):
    words = ["control", command, graph.control_endpoint, *map(str, arguments)]
    return CliRunner().invoke(main, words)


@pytest.fixture
def stalled():
    sink = Keep()
    sink.gate.clear()
    graph = chain(Count(), Stamp(), sink, control="127.0.0.1:*")
    graph.start()
    yield graph
    sink.gate.set()
    graph.stop()


def test_a_second_process_swaps_the_estimator_of_a_running_graph():
    source = ULASource(angles_deg=[-20, 30], frame_size=32, realtime=True)
    estimator, sink = make_estimator("music", sources=2, name="finder"), CollectSink()
    graph = chain(source, estimator, sink, control="127.0.0.1:*")
    graph.start("processes")
    try:
        assert (
            control("set", graph, source.name, "angles-deg=[-10,40]", "antennas=6").exit_code == 0
        )
        swapped = run_cli("control", "swap", graph.control_endpoint, "finder", "esprit")
        assert swapped.returncode == 0, swapped.stderr
        frame = int(swapped.stdout.split()[-1])
        eventually(lambda: len(sink.results) > frame and sink.results[-1].antennas == 6)
    finally:
        graph.stop(PATIENCE)
    methods = [estimate.method for estimate in sink.results]
    assert methods == ["music"] * frame + ["esprit"] * (len(methods) - frame)
    assert sink.results[-1].angles_deg == pytest.approx([-10, 40], abs=0.01)


def test_list_names_the_slow_block(stalled):
    eventually(lambda: "slowest: keep" in control("list", stalled).stdout)
    blocks = json.loads(control("list", stalled, "--json").stdout)
    assert [block["name"] for block in blocks] == ["count", "stamp", "keep"]
    assert blocks[2].keys() >= {"rate", "queue", "drops", "busy"}


def test_get_shows_what_set_did(stalled):
    assert control("set", stalled, "count", "frames=null", "width=3").exit_code == 0
    assert "frames=null\nwidth=3\n" in control("get", stalled, "count").stdout
    assert control("get", stalled, "count", "width").stdout == "3\n"


def test_set_takes_the_units_that_the_flags_take():
    source = ULASource(angles_deg=[0], frame_size=512, sample_rate=1e6, realtime=True)
    graph = chain(source, Tuner(bandwidth=1e5), Keep(), control="127.0.0.1:*")
    graph.start()
    try:
        assert control("set", graph, "tuner", "offset=40kHz").exit_code == 0
        assert graph.get("tuner")["offset"] == 40e3
    finally:
        graph.stop()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("set", "stamp", "mark=-1"), "mark must be at least 0"),
        (("set", "stamp", "mark=lots"), "cannot be 'lots'"),
        (("set", "stamp", "mark"), "NAME=VALUE"),
        (("set", "stomp", "mark=1"), "which has: count, stamp, keep"),
        (("get", "stamp", "marc"), "it has name, mark"),
        (("swap", "stamp", "os.system"), "cannot be swapped by name"),
    ],
)
def test_a_bad_request_is_refused_with_its_cause(stalled, words, message):
    result = control(words[0], stalled, *words[1:])
    assert result.exit_code != 0
    assert message in result.stderr
    assert stalled.get("stamp")["mark"] == 0


def test_malformed_and_oversized_requests_do_no_harm(stalled):
    with zmq.Context.instance().socket(zmq.DEALER) as client:
        client.linger, client.rcvtimeo = 0, 1000 * PATIENCE
        client.connect(stalled.control_endpoint)
        for request in (b"", b"\x80\x04.", b"[" * 10**5, b'{"version": 2, "command": "stats"}'):
            client.send_multipart([b"", request])
            assert json.loads(client.recv_multipart()[-1])["error"]
        client.send(bytes(control_socket.MAX_REQUEST_BYTES + 1))
        assert control("list", stalled).exit_code == 0


def test_keys_admit_only_those_who_hold_them(tmp_path, monkeypatch):
    keys = tmp_path / "keys"
    assert CliRunner().invoke(main, ["control", "keygen", str(keys)]).exit_code == 0
    graph = chain(Count(), Keep(), control=free_port(), keys=keys)
    graph.start()
    try:
        assert control("list", graph, "--keys", keys).exit_code == 0
        monkeypatch.setattr(control_socket, "_CONNECT_SECONDS", 0.3)
        assert "the same keys?" in control("list", graph).stderr
    finally:
        graph.stop()


def test_the_socket_is_off_unless_asked_for_and_local_by_default():
    assert Flowgraph().control_endpoint is None
    assert Flowgraph(control=5601).control_endpoint == "tcp://127.0.0.1:5601"
    with pytest.raises(InputError, match="other machines could reach"):
        Flowgraph(control="0.0.0.0:5601")


def test_a_socket_file_is_removed_and_never_replaces_another_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("c") / "s"
    chain(Count(frames=1), Keep(), control=f"ipc://{path}").run()
    assert not path.exists()
    path.write_text("data")
    with pytest.raises(InputError, match="File exists"):
        chain(Count(frames=1), Keep(), control=f"ipc://{path}").run()
    assert path.read_text() == "data"
