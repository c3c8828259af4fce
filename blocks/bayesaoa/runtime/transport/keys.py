"""CURVE keys. Both ends of a link hold the same pair, and let in nobody else."""

import os
import re
from pathlib import Path
from typing import Any, NamedTuple

import zmq

from bayesaoa.errors import InputError

_CERTIFICATE = """\
# A ZeroMQ CURVE secret certificate. Copy it to both ends of the link, and keep it private.
curve
    public-key = "{}"
    secret-key = "{}"
"""
_MAX_FILE_BYTES = 2**16


class Keys(NamedTuple):
    public: bytes
    secret: bytes

    @classmethod
    def generate(cls) -> "Keys":
        return cls(*zmq.curve_keypair())

    @classmethod
    def load(cls, path: str | None) -> "Keys | None":
        """The keys in a secret certificate; None for no path."""
        if path is None:
            return None
        try:
            with Path(path).expanduser().open("rb") as file:
                text = file.read(_MAX_FILE_BYTES).replace(b"\0", b"")  # UTF-16 reads as ASCII.
        except OSError as error:
            raise InputError(f"cannot read the keys in {path}: {error.strerror}") from None
        found = re.search(rb"""secret-key\s*=\s*["']([-\w.:+=^!/*?&<>()[\]{}@%$#]{40})["']""", text)
        try:
            secret = found[1] if found else b""
            return cls(zmq.curve_public(secret), secret)
        except (ValueError, zmq.ZMQError):
            raise InputError(
                f"{path} holds no secret key: make one with `bayesaoa control keygen FILE`"
            ) from None

    def save(self, path: str) -> None:
        """Write a new file that only its owner can read."""
        try:
            with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
                file.write(_CERTIFICATE.format(self.public.decode(), self.secret.decode()))
        except OSError as error:
            raise InputError(f"cannot write keys to {path}: {error.strerror}") from None

    def gatekeeper(self, context: zmq.Context) -> Any:
        """Start a thread that admits, to the context's sockets, only holders of these keys."""
        from zmq.auth.thread import ThreadAuthenticator

        authenticator = ThreadAuthenticator(context)
        authenticator.configure_curve_callback(credentials_provider=self)
        authenticator.start()
        return authenticator

    def callback(self, domain: str, key: bytes) -> bool:
        """The gatekeeper's question: may the holder of this public key come in?"""
        return key == self.public
