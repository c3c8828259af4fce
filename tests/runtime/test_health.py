"""A graph says when it has no data, and leaves its ports free."""

import socket

import pytest
from click.testing import CliRunner

from bayesaoa import Flowgraph, KrakenSource, NetworkSource, Source
from bayesaoa.cli.control import control
from bayesaoa.runtime.execution import stream
from bayesaoa.runtime.stats import bottleneck
from bayesaoa.runtime.transport.control_socket import ControlServer
from tests.helpers.feed_support import reserved_port
from tests.runtime.blocks import Count, Keep, chain, eventually, stats_of


def assert_free(port):
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        probe.bind(("127.0.0.1", port))
        probe.listen()


def test_the_control_port_is_free_as_soon_as_it_is_closed():
    with reserved_port() as port:
        for _ in range(100):
            server = ControlServer(None, str(port), None, False)
            server.listen()
            server.close()
            assert_free(port)


def test_the_control_port_is_free_when_run_returns():
    with reserved_port() as port:
        for _ in range(10):
            chain(Count(frames=1), Keep(), control=port).run()
            assert_free(port)


def test_a_links_port_is_free_as_soon_as_its_source_stops():
    with reserved_port() as port:
        for _ in range(100):
            source = NetworkSource(str(port))
            source.start()
            source.stop()
            assert_free(port)


def test_control_list_says_that_a_feed_is_dead_and_why():
    with reserved_port() as port:
        graph = Flowgraph(control="127.0.0.1:*")
        graph.connect(KrakenSource(port=port, name="feed"), Keep())
        graph.start()
        eventually(lambda: stats_of(graph, "feed").counters)
        eventually(lambda: not bottleneck(graph.stats()))  # Starting up counts as work.
        listed = CliRunner().invoke(control, ["list", graph.control_endpoint]).output
        graph.stop()
    assert "keeps up" not in listed
    assert listed.splitlines()[-1].startswith("feed: ")
    assert "refused" in listed


@pytest.mark.parametrize("waits", [True, False])
def test_a_silent_source_is_reported_and_one_that_is_held_back_is_not(monkeypatch, waits):
    class Silent(Source):
        def generate(self):
            while True:
                yield None

    monkeypatch.setattr(stream, "SILENT_SECONDS", 0.3)
    sink = Keep()
    sink.gate.clear()
    graph = chain((Silent if waits else Count)(name="source"), sink)
    graph.start()
    assert not graph.wait(0.4)
    if waits:
        eventually(lambda: stats_of(graph, "source").trouble.startswith("no data for"))
    else:
        assert stats_of(graph, "source").trouble == ""
    sink.gate.set()
    graph.stop()
