import errno
import importlib
import os
import sys
import threading
from contextlib import closing

import numpy as np
import pytest

from bayesaoa import BayesAoAWarning, Flowgraph, InputError, PlutoSource, Sink, SoapySource
from bayesaoa.cli.feeds import open_feed
from tests.helpers.feed_support import (
    FAKE_DRIVERS,
    first_angle_of_script,
    first_frames,
    next_frames,
)
from tests.runtime.blocks import Keep


def fake_driver(monkeypatch, name):
    monkeypatch.syspath_prepend(FAKE_DRIVERS)
    monkeypatch.delitem(sys.modules, name, raising=False)
    yield importlib.import_module(name)
    del sys.modules[name]


@pytest.fixture
def soapy(monkeypatch):
    yield from fake_driver(monkeypatch, "SoapySDR")


@pytest.fixture
def adi(monkeypatch):
    yield from fake_driver(monkeypatch, "adi")
    sys.modules.pop("ad9361", None)


@pytest.mark.parametrize("start", ["timed", "now"])
def test_soapy_tunes_every_channel_and_joins_short_reads(soapy, start):
    soapy.script.extend([30, soapy.SOAPY_SDR_TIMEOUT, 1, 0, 69, 55])
    tuning = {"frequency": 433_920_100, "sample_rate": 1e6, "gain_db": 30}
    source = SoapySource(f"driver=fake, start={start}", frame_size=100, **tuning)
    frames = first_frames(source, 3)
    (radio,) = soapy.devices
    assert (radio.rates, radio.gains, radio.automatic) == ([1e6] * 2, [30] * 2, [False] * 2)
    assert radio.frequencies == [frames[0].frequency] * 2 == [433.92e6] * 2
    assert [(frame.offset, frame.gap) for frame in frames] == [(0, 0), (100, 0), (200, 0)]
    assert frames[2].time - frames[0].time == pytest.approx(200e-6, abs=1e-6)
    joined = np.hstack([frame.data for frame in frames])
    np.testing.assert_allclose(joined, soapy.heard(0, 300, 433.92e6), atol=1e-6)
    assert frames[0].meta == {"tuning_error": -100}
    assert source.counters == {"timeouts": 1}
    assert source.lossy
    assert radio.state == "closed"


@pytest.mark.parametrize(
    ("code", "counter"), [(-4, "overflows"), (-3, "corrupt_reads"), (None, "time_jumps")]
)
def test_no_soapy_frame_spans_a_loss(soapy, caplog, code, counter):
    soapy.script.extend([40, *([code] if code else []), soapy.Skip(7), 50])
    source = SoapySource("driver=fake", frame_size=100)
    before, after, last = first_frames(source, 3)
    np.testing.assert_allclose(before.data, soapy.heard(0, 40, 100e6), atol=1e-6)
    np.testing.assert_allclose(after.data, soapy.heard(47, 100, 100e6), atol=1e-6)
    assert (before.gap, after.gap, last.gap) == (False, True, False)
    assert source.counters == {counter: 1}
    assert "soapy://driver=fake: the radio" in caplog.text


def test_a_clock_that_never_moves_makes_no_gaps(soapy):
    soapy.script.extend([30, soapy.SOAPY_SDR_TIMEOUT, 30, 40, 50])
    source = SoapySource("driver=bladerf", frame_size=100)
    assert [(f.data.shape[1], f.gap) for f in first_frames(source, 3)] == [(100, False)] * 3
    assert "time_jumps" not in source.counters


@pytest.mark.parametrize(
    ("url", "arguments"),
    [
        ("soapy://bladerf?stream_args=meta=meta,buffers=8", {"meta": "meta", "buffers": "8"}),
        ("soapy://lime", {"alignPhase": "true"}),
        ("soapy://lime?stream_args=alignPhase=false", {"alignPhase": "false"}),
    ],
)
def test_stream_arguments_reach_the_driver(soapy, url, arguments):
    first_frames(open_feed(url), 1)
    assert soapy.devices[0].stream_args == arguments


@pytest.mark.parametrize(
    ("antenna", "ports"), [("tx/rx", ["TX/RX"] * 2), ("RX2,TX/RX", ["RX2", "TX/RX"])]
)
def test_the_port_filter_and_clock_reach_the_driver(soapy, antenna, ports):
    url = f"soapy://fake?antenna={antenna}&bandwidth=1.5MHz&clock-source=external"
    first_frames(open_feed(url, sample_rate=1e6), 1)
    (radio,) = soapy.devices
    assert (radio.ports, radio.bandwidths, radio.clock) == (ports, [1.5e6] * 2, "external")


@pytest.mark.parametrize(
    ("driver", "setting", "cause"),
    [
        ("fake", {"antenna": "LNAW"}, "channel 0 has no antenna 'LNAW'; it offers TX/RX, RX2"),
        ("fake", {"antenna": "RX2,RX2,RX2"}, "3 ports for 2 channels"),
        ("fake", {"bandwidth": 1.5}, "it offers 0.2 to 56 MHz"),
        ("fake", {"clock_source": "gps"}, "no clock_source 'gps'; it offers internal, external"),
        ("lime", {"clock_source": "external"}, "it offers no choice"),
    ],
)
def test_what_the_radio_lacks_is_refused_at_the_start_or_live(soapy, driver, setting, cause):
    with pytest.raises(InputError, match=f"driver={driver}: .*{cause}"):
        first_frames(SoapySource(f"driver={driver}", **setting), 1)
    graph, source, sink = Flowgraph(), SoapySource(f"driver={driver}", frame_size=10), Keep()
    graph.connect(source, sink)
    graph.start()
    sink.wait_for(1)
    with pytest.raises(InputError, match=cause):
        graph.set(source, **setting)
    graph.stop()


def test_a_setting_that_the_driver_refuses_is_named(soapy):
    with pytest.raises(InputError, match="driver=fake: sample rate out of range"):
        first_frames(SoapySource("driver=fake", sample_rate=1e9), 1)
    with pytest.raises(InputError, match="KEY=VALUE"):
        SoapySource("driver=fake", stream_args="meta")


def test_a_soapy_radio_that_fails_later_is_opened_again(soapy, caplog):
    soapy.script.extend([10, soapy.SOAPY_SDR_STREAM_ERROR])
    frames = first_frames(SoapySource("driver=fake", frame_size=10), 2)
    assert frames[1].gap
    assert [radio.state for radio in soapy.devices] == ["closed", "closed"]
    assert "STREAM_ERROR; trying again" in caplog.text


def test_a_retune_holds_from_the_next_frame(soapy):
    source = SoapySource("driver=fake", frequency=400e6, frame_size=10)
    with closing(source.generate()) as stream:
        frames = next_frames(stream, 1)
        source.frequency = 450e6
        frames += next_frames(stream, 2)
    assert [(f.frequency, f.gap) for f in frames] == [(400e6, 0), (450e6, 1), (450e6, 0)]


def test_a_radio_does_not_wait_for_a_slow_graph_and_says_so(soapy, caplog):
    released = threading.Event()

    class Stalled(Sink):
        def work(self, frame):
            released.wait()

    graph = Flowgraph()
    graph.connect(SoapySource("driver=fake", frame_size=1000), Stalled())
    graph.start()
    while "soapy://driver=fake: the graph is behind" not in caplog.text:
        assert not graph.wait(0.01)
    released.set()
    graph.stop()
    assert graph.stats()[0].drops > 0
    assert soapy.devices[0].state == "closed"


@pytest.mark.parametrize(
    ("device", "antennas", "cause"),
    [
        ("serial=1", None, "name the driver"),
        ("driver=absent", None, "driver=absent: .*no match"),
        ("driver=fake", 3, "has 2 channels.*--antennas"),
    ],
)
def test_a_wrong_soapy_device_is_named(soapy, device, antennas, cause):
    with pytest.raises(InputError, match=cause):
        first_frames(SoapySource(device, antennas=antennas), 1)


@pytest.mark.parametrize(("antennas", "board"), [(1, "Pluto"), (2, "ad9361"), (4, "FMComms5")])
def test_pluto_tunes_every_channel_and_scales_the_counts(adi, antennas, board):
    tuning = {"frequency": 2.44e9, "sample_rate": 2e6, "gain_db": 40}
    source = PlutoSource(adi.URI, antennas=antennas, frame_size=64, **tuning)
    frames = first_frames(source, 3)
    (radio,) = adi.radios
    assert type(radio).__name__ == board
    settings = vars(radio).items()
    assert [v for name, v in settings if "hardwaregain" in name] == [40] * antennas
    assert [v for name, v in settings if "control_mode" in name] == ["manual"] * antennas
    assert [v for name, v in settings if "rx_lo" in name] == [2.44e9] * (2 if antennas == 4 else 1)
    for frame in frames:
        assert (frame.data.shape, frame.data.dtype) == ((antennas, 64), np.complex64)
        assert (frame.frequency, frame.sample_rate, frame.gap) == (2.44e9, 2e6, False)
        np.testing.assert_allclose(abs(frame.data), 0.5, atol=1e-3)
    assert not radio.has_buffer


@pytest.mark.parametrize("gain_db", [None, 40])
def test_a_stock_pluto_is_told_how_to_get_its_second_channel(adi, gain_db):
    with pytest.raises(InputError, match="fw_setenv mode 2r2t"):
        first_frames(PlutoSource(adi.STOCK_PLUTO, gain_db=gain_db), 1)
    assert first_frames(PlutoSource(adi.STOCK_PLUTO, antennas=1, gain_db=gain_db), 1)


def test_an_fmcomms5_has_its_chips_synchronised_or_says_why_not(adi, monkeypatch):
    first_frames(PlutoSource(adi.URI, antennas=4, sample_rate=2e6), 1)
    assert adi.radios[0].ctx.synchronised
    monkeypatch.setitem(sys.modules, "ad9361", None)
    with pytest.warns(BayesAoAWarning, match="apt install libad9361-0"):
        first_frames(PlutoSource(adi.URI, antennas=4), 1)


def test_each_pluto_fault_is_a_counted_gap(adi, caplog):
    timeout, unplugged = OSError(errno.ETIMEDOUT, "Timed out"), OSError(errno.EPIPE, "Broken pipe")
    adi.script.extend([None, "overflow", None, None, timeout, None, unplugged])
    source = PlutoSource(adi.URI, frame_size=8)
    assert [frame.gap for frame in first_frames(source, 7)] == [0, 0, 1, 0, 1, 1, 0]
    assert source.counters == {"overflows": 1, "timeouts": 1, "reconnections": 1}
    assert "ip:fake: reading failed: Broken pipe" in caplog.text


@pytest.mark.parametrize(("uri", "cause"), [("", "give an address"), ("usb:0", "No device found")])
def test_a_wrong_pluto_address_is_named(adi, uri, cause):
    with pytest.raises(InputError, match=cause):
        first_frames(PlutoSource(uri), 1)


@pytest.mark.parametrize(
    ("module", "source", "advice"),
    [
        ("SoapySDR", SoapySource("driver=fake"), "apt install python3-soapysdr"),
        ("adi", PlutoSource("ip:fake"), r"pip install .*\[pluto\]"),
    ],
)
def test_a_missing_driver_says_how_to_install_it(monkeypatch, module, source, advice):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=advice):
        first_frames(source, 1)


@pytest.mark.parametrize(
    ("script", "address"), [("live_soapy.py", "driver=fake"), ("live_pluto.py", "ip:fake")]
)
def test_the_script_finds_the_tone(script, address):
    environment = os.environ | {"PYTHONPATH": str(FAKE_DRIVERS)}
    assert first_angle_of_script(script, address, env=environment) == pytest.approx(20, abs=0.1)
