import http.client
import queue
import socket
import threading
import tracemalloc
from contextlib import ExitStack, closing

import pytest

from bayesaoa import InputError
from bayesaoa.sinks.http import MAX_BODY_BYTES, MAX_CLIENTS, HttpServer, Reply, split_address


@pytest.fixture(scope="module")
def server():
    def respond(request):
        return Reply(b"foreign" if started.is_foreign(request) else b"own")

    with closing(HttpServer("0", respond)) as started:
        yield started


def ask(server, headers, method="GET"):
    with closing(http.client.HTTPConnection(*server.server_address, timeout=60)) as connection:
        connection.request(method, "/", headers=headers)
        reply = connection.getresponse()
        return reply.status, reply.read()


@pytest.mark.parametrize(
    ("address", "parts"),
    [("80", ("127.0.0.1", 80)), (":80", ("127.0.0.1", 80)), ("[::1]:0", ("::1", 0))],
)
def test_an_address_without_a_host_is_on_loopback(address, parts):
    assert split_address(address) == parts


@pytest.mark.parametrize("address", ["", "localhost", "65536", "-1", "http://localhost:80"])
def test_a_bad_address_says_what_was_expected(address):
    with pytest.raises(InputError, match="HOST:PORT"):
        split_address(address)


def test_a_port_that_is_taken_is_named(server):
    port = str(server.server_address[1])
    with pytest.raises(InputError, match=f"cannot listen on {port}"):
        HttpServer(port, server.respond)


@pytest.mark.parametrize(
    ("headers", "verdict"),
    [
        ({}, b"own"),
        ({"Host": "localhost:9", "Origin": "http://localhost:9"}, b"own"),
        ({"Host": "[::1]:9", "Sec-Fetch-Site": "same-origin"}, b"own"),
        ({"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}, b"own"),
        ({"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "script"}, b"foreign"),
        ({"Host": "localhost:9", "Origin": "http://localhost:10"}, b"foreign"),
        ({"Origin": "null"}, b"foreign"),
        ({"Host": "elsewhere.invalid", "Origin": "http://elsewhere.invalid"}, b"foreign"),
        ({"Host": "localhost.elsewhere.invalid"}, b"foreign"),
        ({"Host": "["}, b"foreign"),
    ],
)
def test_requests_from_other_sites_are_told_from_our_own(server, headers, verdict):
    assert ask(server, headers) == (200, verdict)


@pytest.mark.parametrize("length", [str(MAX_BODY_BYTES + 1), "-1", "9" * 5000])
def test_a_body_past_the_limit_is_refused_unread(server, length):
    assert ask(server, {"Content-Length": length}, "POST")[0] == 413


def test_a_client_that_says_nothing_holds_up_no_other(server):
    with socket.create_connection(server.server_address):
        assert ask(server, {}) == (200, b"own")


@pytest.fixture
def script_server():
    """Answers with a fresh 4.5 MB, and lists its threads."""
    threads = queue.Queue()

    def respond(request):
        threads.put(threading.current_thread())
        return Reply(bytes(4_500_000))

    with closing(HttpServer("0", respond)) as started:
        yield started, threads


def stop_reading(server):
    client = socket.create_connection(server.server_address)
    client.sendall(b"GET / HTTP/1.0\r\n\r\n")
    assert client.recv(4) == b"HTTP"
    return client


def test_browsers_that_stop_reading_are_limited_and_keep_no_other_out(script_server):
    server, threads = script_server
    with ExitStack() as clients:
        tracemalloc.start()
        clients.callback(tracemalloc.stop)
        for _ in range(MAX_CLIENTS + 8):
            clients.enter_context(stop_reading(server))
        assert tracemalloc.get_traced_memory()[0] < 3 * 4_500_000
        # The quietest are dropped, and they need not be the oldest.
        ended = queue.Queue()
        for thread in [threads.get() for _ in range(MAX_CLIENTS + 8)]:
            threading.Thread(target=lambda t=thread: ended.put(t.join()), daemon=True).start()
        for _ in range(8):
            ended.get(timeout=5)
        assert ask(server, {}) == (200, bytes(4_500_000))


def test_a_browser_that_stops_reading_is_dropped(script_server, monkeypatch):
    server, threads = script_server
    monkeypatch.setattr(server.RequestHandlerClass, "timeout", 0.2)
    with stop_reading(server) as client:
        threads.get().join()
        with pytest.raises(ConnectionResetError):
            while client.recv(2**20):
                pass
