"""Where a server listens, as people write it."""

from bayesaoa.errors import InputError


def split_address(address: str) -> tuple[str, int]:
    """The host and port in "HOST:PORT". A port alone is on loopback."""
    host, _, port = address.rpartition(":")
    port = "0" if port == "*" else port  # As ZeroMQ writes "any free port".
    if not (port.isdecimal() and int(port) < 2**16) or "/" in host:
        raise InputError(f"an address is PORT or HOST:PORT, not {address!r}")
    return host.strip("[]") or "127.0.0.1", int(port)
