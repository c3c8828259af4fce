"""--scan and --tune, from files to rows, with the default estimator."""

import json

import numpy as np
import pytest
from click.testing import CliRunner

from bayesaoa.cli.main import main
from tests.helpers import airwaves
from tests.helpers.airwaves import CENTRE, Receiver, Station, as_cu8, steering
from tests.helpers.support import complex_noise, shared_data

NARROW_BAND = airwaves.FLAGS.replace("2.4MHz", "600kHz")
THREE = [Station("voice", -100e3, 30), Station("qpsk", 30e3, 130), Station("fsk", 200e3, -70)]


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(arguments):
    return CliRunner().invoke(main, ["estimate", *arguments.split()], catch_exceptions=False)


def rows_of(arguments):
    result = run(f"{arguments} --format jsonl")
    assert result.exit_code == 0, result.stderr
    return [json.loads(line) for line in result.stdout.splitlines()]


def record(stations, seconds=0.3, rate=600e3, seed=0):
    as_cu8(Receiver(seed, rate).hears(stations, seconds)).tofile("band.cu8")
    return f"band.cu8 {NARROW_BAND}"


def test_a_crowded_band_gives_every_transmitter_and_nothing_else():
    stations = airwaves.crowd(np.random.default_rng(1))
    record(stations, 0.5, airwaves.RATE, seed=1)
    found, error_deg, false = airwaves.score(rows_of(f"band.cu8 {airwaves.FLAGS} --scan"), stations)
    assert (found >= 0.95, error_deg < 3, false <= 0.01) == (True, True, True)


def test_two_transmitters_on_one_frequency_give_two_bearings():
    band = record([Station("voice", 1e5, 30, 25), Station("voice", 1e5, 130, 20)])
    angles = [row["angles_deg"] for row in rows_of(f"{band} --scan")]
    np.testing.assert_allclose(angles, [[30, 130]] * 3, atol=3)


def test_faint_signals_and_pulses_are_each_counted_as_one_source():
    faint = [
        Station("qpsk", -2e5, 30, 0),
        Station("lora", 0, 130, 0),
        Station("voice", 1e5, -70, 3),
    ]
    tag = Station("pulse", 2e5, -150, 12, on=(0.1, 0.05, 0.003))
    rows = rows_of(f"{record([*faint, tag], 1)} --scan")
    assert len(rows) >= 38
    assert {len(row["angles_deg"]) for row in rows} == {1}


def test_a_tag_keeps_one_track_between_its_pulses_and_sharpens():
    tag = Station("pulse", 1e5, 40, 12, on=(1, 0.25, 0.01))
    rows = rows_of(f"{record([tag], 4)} --scan --track")
    assert [row["time"] for row in rows] == pytest.approx([0.25, 1.25, 2.25, 3.25], abs=0.003)
    assert [[track["id"] for track in row["tracks"]] for row in rows] == [[1]] * 4
    first, *_, last = (row["tracks"][0] for row in rows)
    assert abs(last["angle_deg"] - 40) < 1.96 * last["std_deg"] < 1.96 * first["std_deg"]


@pytest.mark.parametrize(
    "flags",
    [
        "--tune 433.82MHz:25kHz --tune 434.12MHz:25kHz --tune 434MHz:25kHz",
        "--offset -100kHz --offset 200kHz --bandwidth 25kHz",
    ],
)
def test_each_tuned_channel_gives_rows_of_its_own(flags):
    rows = rows_of(f"{record(THREE)} {flags}")
    assert [airwaves.station_of(row, THREE) for row in rows] == [THREE[0], THREE[2]] * 3
    assert [row["signal"] for row in rows] == [1, 2] * 3


@pytest.mark.parametrize(
    ("stations", "flags", "times"),
    [
        (THREE, "", 1),
        ([Station("carrier", 1e5, 30, 20)], "", 1),
        ([Station("ofdm", 0, 30, 30)], "", 0),
        ([], "", 0),
        (THREE, "--offset 30kHz --bandwidth 25kHz", 0),
        (THREE, "--scan", 0),
    ],
)
def test_a_stream_that_needs_a_scan_says_so_once(stations, flags, times, caplog):
    rows_of(f"{record(stations)} {flags} --snapshots 9000")
    assert caplog.text.count("--scan") == times


@pytest.mark.parametrize("added_noise", [0, 100])
def test_bursts_recorded_off_the_air_are_found_at_the_bearing_they_were_given(added_noise):
    meta = shared_data("sigmf/V16-beacon-NB-IoT-uplink.sigmf-meta")
    samples = np.fromfile(meta.with_suffix(".sigmf-data"), "<i2").astype("f4").view("c8")
    noise = complex_noise(np.random.default_rng(0), (5, len(samples)), added_noise)
    np.save("copied.npy", (steering(50)[:, None] * samples + noise).astype("c8"))
    rows = rows_of(
        "copied.npy --sample-rate 640kHz --frequency 832344126 --array uca --radius 0.35 --scan"
    )
    for row in rows:  # Some are of a faint carrier that the recording holds too.
        assert row["angles_deg"] == [pytest.approx(50, abs=max(2, 3 * row["std_deg"][0]))]
    for burst in json.loads(meta.read_text())["annotations"]:
        low, high = burst["core:freq_lower_edge"], burst["core:freq_upper_edge"]
        start = burst["core:sample_start"] / 640e3
        assert any(low < r["frequency"] < high and -0.005 < start - r["time"] < 0.1 for r in rows)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--scan --wideband 1kHz 5kHz", "--wideband does not go with --scan"),
        ("--tune 433.9MHz:25kHz --squelch -20", "--squelch does not go with --tune"),
        ("--scan --bandwidth 25kHz", "--bandwidth needs --offset"),
        ("--tune 433.9MHz", "FREQ:WIDTH"),
        ("--resolution 2kHz", "--resolution needs --scan"),
        ("--tune-list missing.csv", "missing.csv"),
        (f"--tune {CENTRE + 1e6}:25kHz", "outside the band"),
    ],
)
def test_flags_that_cannot_work_get_one_line_and_no_output(flags, cause, tmp_path):
    result = run(f"{record([], 0.01)} {flags} -o out.jsonl")
    assert (result.exit_code, cause in result.stderr) == (1, True)
    assert not (tmp_path / "out.jsonl").exists()


@pytest.mark.parametrize(
    "flags",
    [
        "--tune 433.82MHz:25kHz:Doe",
        "--tune-list tags.csv",
        "--tune 433.81MHz:25kHz:Doe --clips c --demodulate usb",
    ],
)
def test_a_channels_name_reaches_the_rows_the_log_and_the_summary(flags, tmp_path, caplog):
    (tmp_path / "tags.csv").write_text("name,frequency (MHz),width (kHz)\nDoe,433.82,25\n")
    caplog.set_level("INFO")
    rows = rows_of(f"{record(THREE)} {flags} --log log.jsonl")
    (logged,) = map(json.loads, (tmp_path / "log.jsonl").read_text().splitlines())
    assert [row["channel"] for row in (*rows, logged)] == ["Doe"] * 4
    assert (logged["start"], logged["duration"]) == pytest.approx((0, 0.3), abs=0.003)
    assert caplog.text.rstrip().endswith("Doe")


def test_a_finer_resolution_parts_closer_carriers():
    band = record([Station("carrier", 1e5, 30), Station("carrier", 1e5 + 1200, 130)])
    assert {row["signal"] for row in rows_of(f"{band} --scan")} == {1}
    assert {row["signal"] for row in rows_of(f"{band} --scan --resolution 150Hz")} == {1, 2}


def test_sixteen_antennas_at_a_high_rate_need_no_flag():
    rng, size = np.random.default_rng(0), 2**18
    arrival = np.exp(1j * np.pi * np.arange(16) * np.sin(np.radians(20)))
    tone = 0.2 * np.exp(2j * np.pi * 7e6 / 61.44e6 * np.arange(size))
    np.save("wide.npy", (np.outer(arrival, tone) + complex_noise(rng, (16, size), 1)).astype("c8"))
    (row,) = rows_of("wide.npy --sample-rate 61.44MHz --frequency 3.5GHz --spacing 0.5 --scan")
    assert row["frequency"] == pytest.approx(3.507e9, abs=1e4)
    assert np.abs(row["angles_deg"]) == pytest.approx([20], abs=0.5)
