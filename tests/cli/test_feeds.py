import pytest

from bayesaoa import InputError
from bayesaoa.cli.feeds import is_feed, open_feed

FLAGS = {"antennas": 2, "frequency": 1e8, "sample_rate": 1e6}


@pytest.mark.parametrize(
    ("url", "flags", "kind", "settings"),
    [
        ("kraken://pi.local", {}, "KrakenSource", {"host": "pi.local", "port": 5000}),
        ("KRAKEN://[::1]:50/?timeout=9", {}, "KrakenSource", {"host": "::1", "timeout": 9}),
        ("kraken://pi:5001", FLAGS, "KrakenSource", {"port": 5001, "antennas": 2}),
        ("gnuradio://pc:1", FLAGS, "GnuRadioSource", {"endpoint": ["tcp://pc:1"], **FLAGS}),
        (
            "gnuradio://pc:1,2,other:3,/tmp/iq?socket=PUSH&tags=off&sample-rate=2.4MHz",
            {},
            "GnuRadioSource",
            {
                "endpoint": ["tcp://pc:1", "tcp://pc:2", "tcp://other:3", "ipc:///tmp/iq"],
                "socket": "push",
                "tags": False,
                "sample_rate": 2.4e6,
                "lossy": False,
            },
        ),
        ("gnuradio://1?antennas=4&key=On", {}, "GnuRadioSource", {"antennas": 4, "key": "On"}),
        ("soapy://uhd,serial=A?gain_db=30", {}, "SoapySource", {"device": "driver=uhd,serial=A"}),
        ("soapy://driver=lime", FLAGS, "SoapySource", {"device": "driver=lime", **FLAGS}),
        ("pluto://192.168.2.1", {}, "PlutoSource", {"uri": "ip:192.168.2.1", "antennas": 2}),
        ("ad9361://usb:1.4.5?antennas=1", {}, "PlutoSource", {"uri": "usb:1.4.5", "antennas": 1}),
        ("fmcomms5://zc706", {}, "PlutoSource", {"uri": "ip:zc706", "antennas": 4}),
        ("bayesaoa://127.0.0.1:7000", FLAGS, "NetworkSource", {"endpoint": "127.0.0.1:7000"}),
    ],
)
def test_a_url_makes_its_source_and_opens_nothing(url, flags, kind, settings):
    assert is_feed(url)
    source = open_feed(url, **flags)
    assert type(source).__name__ == kind
    assert {name: source.settings[name] for name in settings} == settings


@pytest.mark.parametrize("name", ["kraken.npy", "-", "C://data/iq.wav", "run/kraken://x", "a:b"])
def test_a_file_is_no_feed(name):
    assert not is_feed(name)


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("tcp://127.0.0.1:5555", "start with kraken://, gnuradio://"),
        ("kraken://", "write kraken://HOST:PORT"),
        ("kraken://pi:port", "write kraken://HOST:PORT"),
        ("kraken://pi:99999", "port must be"),
        ("kraken://pi?speed=1", "no parameter 'speed'"),
        ("kraken://pi?timeout=soon", "timeout cannot be 'soon'"),
        ("gnuradio://pc", "write gnuradio://HOST:PORT"),
        ("gnuradio://pc:1", "needs --antennas"),
        ("gnuradio://pc:1,1", "each once"),
        ("gnuradio://pc:1,2?antennas=3", "2 sockets cannot carry 3"),
        ("gnuradio://pc:1,2?socket=rep", "socket cannot be 'rep'"),
        ("soapy://", "name the driver"),
        ("pluto://", "give an address"),
    ],
)
def test_a_bad_url_names_the_cause(url, cause):
    with pytest.raises(InputError, match=cause):
        open_feed(url)
