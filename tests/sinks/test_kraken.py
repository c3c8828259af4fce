import socket
import time
from http.client import HTTPConnection
from urllib.parse import urlsplit
from xml.etree import ElementTree

import numpy as np
import pytest

from bayesaoa import UCA, ULA, AttachArray, BayesAoAES, Frame, InputError, KrakenSink, SignalFinder
from tests.helpers.airwaves import CENTRE, RATE, Receiver, Station
from tests.helpers.feed_support import estimate_frame, started
from tests.helpers.results import made_up

STATION = {"station": "Roof", "latitude_deg": 51.5, "longitude_deg": -0.25, "heading_deg": 100}
RECEIVER = {"time": 1_700_000_000.5, "frequency": 433.92e6, "sample_rate": 1e4}


@pytest.fixture
def sink():
    with started(KrakenSink("0", **STATION)) as sink:
        yield sink


def get(sink, path, **headers):
    connection = HTTPConnection(urlsplit(sink.url).netloc)
    connection.request("GET", path, headers=headers)
    with connection.getresponse() as response:
        return response.status, response.read().decode()


def csv_rows(sink):
    lines = get(sink, "/DOA_value.html")[1].splitlines(keepends=True)
    assert all(line.endswith(" \n") for line in lines)
    return [line.rstrip().split(", ") for line in lines]


def xml(sink):
    return ElementTree.fromstring(get(sink, "/doa.xml")[1])


def test_the_csv_has_a_line_for_each_source_in_the_compass_sense(sink):
    sink.work(estimate_frame([-60, 30], [0.01, 0.1], geometry=UCA(5, 0.3).geometry, **RECEIVER))
    strong, weak = csv_rows(sink)
    assert len(strong) == len(weak) == 377
    assert strong[:2] == ["1700000000600", "330.0"]
    assert strong[3:8] == ["-20.0", "433920000", "UCA", "100", "Roof"]
    assert [float(field) for field in strong[8:12]] == [51.5, -0.25, 100, 100]
    assert strong[12:17] == ["GPS", "R", "R", "R", "R"]
    assert (weak[1], weak[3]) == ("60.0", "-40.0")
    for row, theta in ((strong, 30), (weak, 300)):
        levels = np.array(row[17:], float)
        assert (levels.argmax(), levels.min()) == (theta, 0)
        power = 10 ** (levels / 10)
        assert float(row[2]) == pytest.approx(10 * np.log10(power.max() / power.mean()), abs=0.02)


def test_df_aggregator_gets_the_strongest_source_on_its_true_bearing(sink):
    meta = {"overdriven": [1, 3], "tuning_error": 2, "gps": {"speed": 12.5, "time": 1.7e9}}
    tuned = RECEIVER | {"frequency": 433_920_002}
    sink.work(estimate_frame([-60, 30], [0.01, 0.1], meta=meta, **tuned))
    data = xml(sink)
    # The array faces 100°, and the source is 30° to its left.
    bearing = float(data.findtext("LOCATION/HEADING")) + 360 - float(data.findtext("DOA"))
    assert bearing % 360 == 70
    assert (data.tag, data.findtext("STATION_ID")) == ("DATA", "Roof")
    assert int(data.findtext("TIME")) == 1_700_000_000_600  # The end of the frame.
    assert int(data.findtext("CONF")) > 10
    numbers = ("FREQUENCY", "LOCATION/LATITUDE", "LOCATION/LONGITUDE", "PWR", "ADC_OVERDRIVE")
    assert [float(data.findtext(name)) for name in numbers] == [433.92, 51.5, -0.25, 80, 0b1010]
    others = ("GPS_TIME", "LOCATION/SPEED", "LATENCY", "NUM_CORRELATED_SOURCES")
    assert [float(data.findtext(name)) for name in others] == [1.7e12, 12.5, 100, 0]


@pytest.mark.parametrize(("std_deg", "confidence"), [(2, None), (6, 1.0), (20, 1.0), (6, 0.5)])
def test_confidence_follows_the_error_bar_and_the_evidence(sink, std_deg, confidence):
    sink.work(made_up([10.4], std_deg, confidence=confidence))
    peak_over_mean = 360 / (np.sqrt(2 * np.pi) * std_deg)  # Of a normal density on the circle.
    expected = (confidence or 1) * 1000 * np.log10(peak_over_mean)
    assert int(xml(sink).findtext("CONF")) == pytest.approx(expected, rel=0.025)


def test_an_alternative_is_a_lower_peak_of_the_spectrum(sink):
    sink.work(made_up([10], alternatives_deg=(170.0,)))
    levels = np.array(csv_rows(sink)[0][17:], float)
    assert np.argsort(-levels)[:2].tolist() == [10, 170]


@pytest.mark.parametrize("angle", [30, 31.4, -0.4, -1])
def test_the_spectrum_is_the_likelihood_and_peaks_at_each_lines_own_source(sink, angle):
    sink.work(made_up([-60, angle]))
    confidences = [row[2] for row in csv_rows(sink)]
    likelihood_db = np.full(120, -30.5)
    likelihood_db[[100, round(angle / 3), 50, 51]] = 0, -6, -10, -16
    sink.work(made_up([-60, angle], likelihood_db=likelihood_db))
    for row, theta in zip(csv_rows(sink), (300, round(angle) % 360), strict=True):
        levels = np.array(row[17:], float)
        assert np.flatnonzero(levels == levels.max()).tolist() == [theta]
        assert levels[150:154].tolist() == [20, 18, 16, 14]
        assert (len(levels), levels[200]) == (360, 0)
    assert [row[2] for row in csv_rows(sink)] == confidences


def test_each_signal_has_a_line_until_it_has_been_silent_for_a_while(sink):
    for signal, second in ((1, 0), (2, 0), (1, 1)):
        sink.work(made_up([10 * signal], signal=signal, time=second, frequency=signal * 1e8))
    sink.work(made_up([99], meta={"band": {}}))
    lines = sorted((row[4], row[1]) for row in csv_rows(sink))
    assert lines == [("100000000", "350.0"), ("200000000", "340.0")]
    sink.work(made_up([10], signal=1, time=6, frequency=1e8))
    assert [row[4] for row in csv_rows(sink)] == ["100000000"]


def test_two_stations_name_scanned_signals_alike_and_channels_as_they_were_asked_for():
    on_air = {433_920_000 + 250_000: "voice", 433_312_500: "fsk", 433_325_000: "am"}
    on_air |= {434_501_000: "tone", 434_721_000: "carrier"}
    for seed, (error, snr_db) in enumerate([(-1100, 15), (1000, 30)]):
        stations = [
            Station(kind, frequency - CENTRE + error, 70 * n, snr_db)
            for n, (frequency, kind) in enumerate(on_air.items())
        ]
        band = Frame(
            Receiver(seed).hears(stations, 0.11),
            sample_rate=RATE,
            frequency=CENTRE + seed,
            geometry=UCA(5, 0.35).geometry,
            meta={"tuning_error": seed},
        )
        finder = SignalFinder(scan=True, tune=["434.501MHz:20kHz"], offsets=[(801e3, 1e4)])
        with started(KrakenSink("0")) as sink:
            for signal in (*finder.work(band), *finder.finish()):
                sink.work(*BayesAoAES(sources=1, imperfection=0.2).work(signal))
            assert {int(row[4]) for row in csv_rows(sink)} == set(on_air)


def test_an_estimates_own_position_holds_until_the_sinks_is_changed(sink):
    moving = made_up([0], latitude_deg=1.0, longitude_deg=2.0, heading_deg=3.0)
    sink.work(moving)
    assert [float(field) for field in csv_rows(sink)[0][8:11]] == [1, 2, 3]
    sink.heading_deg = 40
    sink.work(moving)
    assert [float(field) for field in csv_rows(sink)[0][8:11]] == [1, 2, 40]


def test_the_headings_error_widens_the_spectrum_and_lowers_the_confidence(sink):
    peak = np.where(np.arange(120) == 10, 0, -30.5)
    rows = []
    for std_deg, heading_std_deg in ((3, None), (3, 4.0), (5, None)):
        pose = {"heading_deg": 3.0, "heading_std_deg": heading_std_deg}
        sink.work(made_up([30], std_deg, likelihood_db=peak, station="Car", **pose))
        rows += csv_rows(sink)
    sure, unsure, as_wide = rows
    assert float(sure[2]) > float(unsure[2]) == float(as_wide[2])
    assert (float(sure[17 + 36]), float(unsure[17 + 36])) == pytest.approx((0, 25.6), abs=0.1)
    assert unsure[7] == "Roof"


def test_a_bearing_whose_heading_is_unknown_has_no_confidence(sink):
    sink.work(made_up([0], latitude_deg=1.0, longitude_deg=2.0, heading_deg=np.nan))
    assert (xml(sink).findtext("CONF"), xml(sink).findtext("LOCATION/HEADING")) == ("0", "100.0")


def test_a_line_cabled_as_krakens_is_gives_krakens_angle_once_reversed(sink):
    y = -0.5 * np.arange(5)
    samples = np.exp(2j * np.pi * y * np.sin(np.radians(25)))[:, None]
    (frame,) = AttachArray(spacing=0.5, channels=[4, 3, 2, 1, 0]).work(Frame(samples))
    (frame,) = BayesAoAES(sources=1).work(frame)
    sink.work(frame)
    assert xml(sink).findtext("DOA") == "25.0"
    assert (csv_rows(sink)[0][1], csv_rows(sink)[0][5]) == ("335.0", "ULA")


def test_a_line_in_channel_order_gets_a_reminder_of_which_end_is_first(sink, caplog):
    caplog.set_level("INFO")
    for _ in range(2):
        sink.work(estimate_frame([0], geometry=ULA(4).geometry))
    assert caplog.text.count("--channels 3,2,1,0") == 1


def test_what_cannot_be_trusted_has_no_confidence(sink):
    assert (xml(sink).findtext("CONF"), csv_rows(sink)) == ("0", [])
    sink.work(estimate_frame([10], status="poor-fit", std_deg=np.nan))
    assert (xml(sink).findtext("CONF"), csv_rows(sink)[0][2]) == ("0", "0.00")
    assert np.isfinite(np.array(csv_rows(sink)[0][17:], float)).all()


def test_the_last_bearing_stays_with_the_time_and_place_at_which_it_was_taken(sink):
    before = time.time()
    sink.work(estimate_frame([-0.01], time=2.0))
    sink.heading_deg = 200
    sink.work(estimate_frame([], status="no-signal", **RECEIVER))
    data = xml(sink)
    assert (data.findtext("DOA"), data.findtext("LOCATION/HEADING")) == ("0.0", "100.0")
    assert int(data.findtext("TIME")) >= int(1e3 * before)


def test_a_station_name_stays_text(sink):
    sink.station = name = '"Café", <b>R&D</b> ]]>'
    sink.work(estimate_frame([0]))
    assert xml(sink).findtext("STATION_ID") == name
    (row,) = csv_rows(sink)
    assert (len(row), row[7]) == (377, "'Café'; <b>R&D</b> ]]>")
    with pytest.raises(InputError, match="one line of text"):
        sink.station = "two\nlines"


def test_a_client_that_stalls_holds_up_neither_the_graph_nor_other_clients(sink):
    with socket.create_connection(("127.0.0.1", urlsplit(sink.url).port)) as stalled:
        stalled.sendall(b"GET /doa.xml HT")
        sink.work(estimate_frame([45]))
        assert xml(sink).findtext("DOA") == "45.0"


def test_other_paths_and_other_sites_are_refused(sink):
    assert get(sink, "/settings.json")[0] == 404
    assert get(sink, "/doa.xml", Host="elsewhere.example")[0] == 403
    assert get(sink, "/doa.xml?cache=1")[0] == 200
