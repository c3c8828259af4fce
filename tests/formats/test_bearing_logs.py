"""KrakenSDR's logs and replies, built from its documented format, and our own results, as looks."""

import random

import numpy as np
import pymap3d
import pytest

from bayesaoa import BayesAoAWarning, CsvSink, InputError, JsonLinesSink, locate
from bayesaoa.formats.bearings.files import read_looks
from bayesaoa.formats.bearings.kraken import records_of_reply
from bayesaoa.formats.bearings.results import look_of
from bayesaoa.formats.results import likelihood
from bayesaoa.sources.results import read_estimates
from tests.helpers.results import made_up, written
from tests.helpers.support import ROOT

pytestmark = pytest.mark.filterwarnings("error::bayesaoa.errors.BayesAoAWarning")

TRANSMITTER = (48.13, -11.52)
POSES = [(48.12, -11.54, 10.0), (48.14, -11.53, 250.0), (48.125, -11.5, 123.0)]
START_MS = 1_717_252_200_123


def compass_bearing(latitude, longitude):
    return pymap3d.geodetic2aer(*TRANSMITTER, 0, latitude, longitude, 0)[0]


def theta(latitude, longitude, heading):
    """Anticlockwise from where the array points, in whole degrees."""
    return round(heading - compass_bearing(latitude, longitude)) % 360


def log_line(pose, second=0, station="Car", hertz=433_920_000):
    apart = (np.arange(360) - theta(*pose) + 180) % 360 - 180
    spectrum = -10 * np.log10(1e-3 + np.minimum(1, (apart / 60) ** 2))  # A peak, as MUSIC's.
    fields = [START_MS + 1000 * second, 360.0 - theta(*pose), 9.51, -42.5, hertz, "UCA", 436]
    fields += [station, *pose, pose[2], "GPS", *"RRRR"]
    fields += [f"{level:.2f}" for level in spectrum - spectrum.min()]
    return ", ".join(map(str, fields)) + " \n"


def xml_reply(pose):
    return (
        f"<DATA><STATION_ID>Car</STATION_ID><TIME>{START_MS}</TIME><GPS_TIME>0</GPS_TIME>"
        f"<FREQUENCY>433.92</FREQUENCY><LOCATION><LATITUDE>{pose[0]}</LATITUDE>"
        f"<LONGITUDE>{pose[1]}</LONGITUDE><HEADING>{pose[2]}</HEADING><SPEED>0</SPEED></LOCATION>"
        f"<DOA>{theta(*pose)}</DOA><PWR>57.5</PWR><CONF>951</CONF></DATA>"
    )


LINES = [log_line(pose, second) for second, pose in enumerate(POSES)]


@pytest.fixture
def read(tmp_path):
    def looks(text):
        (tmp_path / "log.csv").write_text(text)
        return list(read_looks(tmp_path / "log.csv", "log"))

    return looks


def metres_off(fix):
    return pymap3d.geodetic2aer(fix.latitude_deg, fix.longitude_deg, 0, *TRANSMITTER, 0)[2]


def test_the_logs_of_three_stations_put_the_transmitter_at_its_place(tmp_path):
    for n, pose in enumerate(POSES):
        (tmp_path / f"{n}.csv").write_text("".join(log_line(pose, s, "NOCALL") for s in range(5)))
    (fix,) = locate(*tmp_path.iterdir())
    assert metres_off(fix) < 40
    assert fix.frequency == 433.92e6


def test_so_does_the_log_of_a_drive(tmp_path):
    turns = np.linspace(0, 270, 20)
    route = [pymap3d.aer2geodetic(turn, 0, 900 + 3 * turn, *TRANSMITTER, 0) for turn in turns]
    poses = [(at[0], at[1], (turn + 70) % 360) for at, turn in zip(route, turns, strict=True)]
    (tmp_path / "log").write_text("".join(log_line(pose, 20 * n) for n, pose in enumerate(poses)))
    assert metres_off(locate(tmp_path / "log")[0]) < 40


@pytest.mark.parametrize("pose", POSES)
@pytest.mark.parametrize("reply", [log_line, xml_reply])
def test_a_reply_points_at_the_transmitter(pose, reply):
    (look,) = (look_of(record, "x") for record in records_of_reply(reply(pose).encode()))
    bearing = (look.heading_deg - look.angles_deg[0]) % 360
    assert bearing == pytest.approx(compass_bearing(*pose[:2]), abs=0.5)
    assert (look.y, look.x, look.station) == (*pose[:2], "Car")
    assert (look.time, look.frequency) == (START_MS / 1e3, 433.92e6)
    if reply is log_line:
        peak = likelihood.AZIMUTHS_DEG[likelihood.decode(look.likelihood).argmax()]
        assert peak == pytest.approx(theta(*pose), abs=1.5)


def test_a_reply_has_a_line_for_each_channel_or_none():
    body = log_line(POSES[0], hertz=145_000_000) + log_line(POSES[0], hertz=146_000_000)
    assert [record["frequency"] for record in records_of_reply(body.encode())] == [145e6, 146e6]
    assert not list(records_of_reply(b""))


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("<DATA><DOA>10</DOA><CONF>5</CONF><PWR>3</PWR></DATA>", "lacks TIME"),
        (xml_reply(POSES[0])[:-9], "not KrakenSDR's XML"),
        (xml_reply(POSES[0]).replace("433.92", "high"), "'high' is not a number"),
        (LINES[0][:900], "a KrakenSDR log has 377"),
    ],
    ids=["Kerberos", "cut XML", "a word", "a cut line"],
)
def test_a_bad_reply_says_why(body, cause):
    with pytest.raises(InputError, match=cause):
        list(records_of_reply(body.encode()))


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace(", ", ";").replace(".", ","),
        lambda text: text.replace(", ", "\t").replace(" \n", "\t\t\r\n"),
        lambda text: text.replace(" 433920000", '"433,920,000"').replace(" 48.12,", '" 48,12",'),
    ],
)
def test_a_log_reads_the_same_after_a_spreadsheet(read, save):
    assert read(save("".join(LINES))) == read("".join(LINES))


def test_unless_it_rounded_the_times(read):
    with pytest.warns(BayesAoAWarning, match="rounded its times"):
        read(LINES[0].replace(str(START_MS), "1.71725E+12"))


def test_a_stations_name_may_hold_a_comma(read):
    assert read(log_line(POSES[0], station="Hill, north"))[0].station == "Hill, north"


def test_a_line_that_was_cut_is_never_read_as_part_of_the_next(read):
    whole = read("".join(LINES))
    for size in [*range(1, 130), 1000, len(LINES[0]) - 3]:
        with pytest.warns(BayesAoAWarning, match="line 1 is bad"):
            assert read(LINES[0][:size] + LINES[1] + LINES[2]) == whole[2:], size


@pytest.mark.parametrize("stored", sorted((ROOT / "tests" / "released").glob("*/stored/results.*")))
def test_a_releases_results_give_a_look_for_each_estimate(stored):
    angles = [list(look.angles_deg) if look else [] for look in read_looks(stored, "old")]
    assert angles == [list(estimate.angles_deg) for estimate in read_estimates(stored)]


@pytest.mark.parametrize("kind", [CsvSink, JsonLinesSink])
def test_our_results_put_the_transmitter_at_its_place(tmp_path, kind):
    frames = [
        made_up(
            [(heading - compass_bearing(latitude, longitude) + 180) % 360 - 180],
            index=n,
            latitude_deg=latitude,
            longitude_deg=longitude,
            heading_deg=heading,
            station=f"mast {n}",
        )
        for n, (latitude, longitude, heading) in enumerate(POSES)
    ]
    written(kind(tmp_path / "out"), frames)
    assert metres_off(locate(tmp_path / "out")[0]) < 20


@pytest.mark.parametrize("starts", [(0.0, 0.0), (1.7e9, 1.8e9)], ids=["one input", "two dates"])
@pytest.mark.parametrize("is_shuffled", [False, True])
def test_joined_or_sorted_runs_give_every_estimate_whole(read, tmp_path, starts, is_shuffled):
    truth = [(start + n, [-40.0 - n, 30.0 + n][: 1 + n % 2]) for start in starts for n in range(9)]
    frames = [made_up(angles, index=n % 9, time=time) for n, (time, angles) in enumerate(truth)]
    heading, *rows = written(CsvSink(tmp_path / "out"), frames).splitlines(keepends=True)
    if is_shuffled:
        random.Random(0).shuffle(rows)
    looks = read(heading + "".join(rows))
    assert sorted((look.time, look.angles_deg) for look in looks) == sorted(truth)
