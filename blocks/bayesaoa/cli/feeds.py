"""The URLs that name live feeds: SCHEME://WHERE?PARAMETER=VALUE&..."""

import re
from collections.abc import Callable
from typing import Any
from urllib.parse import parse_qsl, unquote

import bayesaoa
from bayesaoa.errors import InputError
from bayesaoa.runtime.block import Source
from bayesaoa.runtime.parameters import Text

_URL = re.compile(r"([a-z][a-z0-9+.-]+)://([^?]*)\??(.*)", re.IGNORECASE | re.DOTALL)
_HOST_AND_PORT = re.compile(r"(\[[^\]]+\]|[^:/\[\]]+)(?::(\d{1,5}))?")

Values = dict[str, Any]


def is_feed(text: str) -> bool:
    """Whether an input is a URL, known or not, rather than a file."""
    return bool(_URL.fullmatch(text))


def open_feed(
    url: str,
    *,
    antennas: int | None = None,
    frequency: float | None = None,
    sample_rate: float | None = None,
    gain_db: float | None = None,
) -> Source:
    """The source that a URL names. A feed that always states its own tuning is given none."""
    match = _URL.fullmatch(url)
    if not match or match[1].lower() not in _SCHEMES:
        known = ", ".join(f"{scheme}://" for scheme in _SCHEMES)
        raise InputError(f"{url!r:.60} is not a feed that we know: they start with {known}")
    name, read_place = _SCHEMES[match[1].lower()]
    kind: type[Source] = getattr(bayesaoa, name)
    values = read_place(unquote(match[2]).rstrip("/"))
    if gain_db is not None:
        if "gain_db" not in kind.parameters:
            raise InputError(f"--gain cannot reach the radio behind {match[1]}://; set it there")
        values["gain_db"] = gain_db
    flags = {"antennas": antennas, "frequency": frequency, "sample_rate": sample_rate}
    values |= {k: v for k, v in flags.items() if v is not None and k in kind.parameters}
    for key, text in parse_qsl(match[3], keep_blank_values=True):
        values[key.replace("-", "_")] = Text(text)
    return kind(**values)


def _kraken(place: str) -> Values:
    if not (match := _HOST_AND_PORT.fullmatch(place)):
        raise InputError(f"write kraken://HOST:PORT, not kraken://{place:.60}")
    return {"host": match[1].strip("[]")} | ({"port": int(match[2])} if match[2] else {})


def _gnuradio(place: str) -> Values:
    endpoints, host = [], "127.0.0.1"
    for address in place.split(","):
        if address.startswith("/"):
            endpoints.append(f"ipc://{address}")
            continue
        named_host, _, port = address.rpartition(":")
        if not port.isdecimal():
            raise InputError(f"write gnuradio://HOST:PORT, not gnuradio://{place:.60}")
        host = named_host or host
        endpoints.append(f"tcp://{host}:{port}")
    return {"endpoint": endpoints}


def _soapy(place: str) -> Values:
    return {"device": place if "=" in place.partition(",")[0] else f"driver={place}"}


def _pluto(place: str) -> Values:
    is_libiio_address = not place or place.startswith(("ip:", "usb:", "local:", "serial:"))
    return {"uri": place if is_libiio_address else f"ip:{place}"}


_SCHEMES: dict[str, tuple[str, Callable[[str], Values]]] = {
    "kraken": ("KrakenSource", _kraken),
    "gnuradio": ("GnuRadioSource", _gnuradio),
    "soapy": ("SoapySource", _soapy),
    "pluto": ("PlutoSource", _pluto),
    "ad9361": ("PlutoSource", _pluto),
    "fmcomms5": ("PlutoSource", lambda place: _pluto(place) | {"antennas": 4}),
    "bayesaoa": ("NetworkSource", lambda place: {"endpoint": place}),
}
