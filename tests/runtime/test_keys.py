import pytest
import zmq
import zmq.auth

from bayesaoa import InputError
from bayesaoa.runtime.transport.keys import Keys
from bayesaoa.runtime.transport.sockets import Sockets


def test_our_files_and_zeromq_certificates_are_one_format(tmp_path):
    keys = Keys.generate()
    keys.save(tmp_path / "ours")
    assert zmq.auth.load_certificate(tmp_path / "ours") == keys
    assert (tmp_path / "ours").stat().st_mode & 0o077 == 0
    public, secret = zmq.auth.create_certificates(tmp_path, "theirs")
    assert Keys.load(secret) == zmq.auth.load_certificate(secret)
    with pytest.raises(InputError, match="holds no secret key"):
        Keys.load(public)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_that_went_through_another_editor_reads_the_same(tmp_path, encoding):
    keys, path = Keys.generate(), tmp_path / "keys"
    keys.save(path)
    path.write_text(path.read_text(), encoding=encoding, newline="\r\n")
    assert Keys.load(path) == keys


def test_keys_never_overwrite_a_file(tmp_path):
    path = tmp_path / "precious"
    path.write_text("data")
    with pytest.raises(InputError, match="File exists"):
        Keys.generate().save(path)
    assert path.read_text() == "data"


def test_the_public_key_alone_lets_nobody_in():
    keys = Keys.generate()
    server = Sockets(keys)
    _, endpoint = server.listen(zmq.PULL, "127.0.0.1:*")
    with zmq.Context.instance().socket(zmq.PUSH) as socket:
        socket.curve_publickey, socket.curve_secretkey = Keys.generate()
        socket.curve_serverkey = keys.public
        with socket.get_monitor_socket(zmq.EVENT_HANDSHAKE_FAILED_AUTH) as refusals:
            socket.connect(endpoint)
            assert refusals.poll(60_000)
            socket.disable_monitor()
    server.close()
