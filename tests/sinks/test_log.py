"""The log of transmissions: written, added to, and read back by everything that reads results."""

import csv
import json
import math
import warnings
from pathlib import Path

import msgspec
import numpy as np
import pytest
from click.testing import CliRunner

import bayesaoa
from bayesaoa import Frame, InputError, LogSink, ResultsSource, Transmission
from bayesaoa.cli.main import main
from bayesaoa.formats.bearings.files import read_looks
from bayesaoa.formats.log.stored import read_log
from bayesaoa.records.transmission import ended_in, with_ended
from bayesaoa.sinks.run_figure import draw_run
from bayesaoa.sources.results import read_estimates
from tests.helpers.feed_support import started
from tests.helpers.results import heard, written
from tests.helpers.view import timeline_of
from tests.released.releases import RELEASES, records_of

pytestmark = pytest.mark.filterwarnings("error::bayesaoa.BayesAoAWarning")

NAMES = pytest.mark.parametrize("name", ["log.jsonl", "log.csv"])
NOON = 1_798_200_000  # 2026-12-25 12:00 UTC
POSE = {"latitude_deg": 48.0, "longitude_deg": 11.0, "heading_deg": 100.0}


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def sent(transmission, transmitter, start, duration=0.5, **fields):
    usual = {"frequency": 150.1e6, "bandwidth": 2e3, "angle_deg": -10.0 * transmission}
    return Transmission(
        transmission=transmission,
        transmitter=transmitter,
        start=start,
        duration=duration,
        **usual | {"status": "ok", "std_deg": 1.5} | fields,
    )


NIGHT = [
    sent(2, 2, NOON + 3.25, channel="=1+1", snr_db=12.5, likelihood="z" + "0" * 119, **POSE),
    sent(3, 3, NOON + 6.0, channel="007", station='Ω, "2nd" floor', noise_std_deg=0.5),
    sent(1, 2, NOON + 0.0, 9.0, status="poor-fit", elevation_deg=20.0, elevation_std_deg=2.0),
    sent(4, 1, NOON + 12.0),
]


def news(*ended):
    return with_ended(Frame(np.empty(0), time=ended[-1].end), ended)


def logged(name, ended=NIGHT, **settings):
    return written(LogSink(name, **settings), [heard(1, [5]), *map(news, ended)])


def played(*names):
    return [each for frame in ResultsSource(names).generate() for each in ended_in(frame)]


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)))


def succeed(*arguments):
    done = run(*arguments)
    assert done.exit_code == 0, done.output
    return done


def test_rows_have_the_records_fields_and_say_what_they_are():
    rows = [json.loads(line) for line in logged("log.jsonl").splitlines()]
    assert rows[3] == {
        "transmission": 4,
        "start": NOON + 12,
        "duration": 0.5,
        "frequency": 150.1e6,
        "bandwidth": 2e3,
        "status": "ok",
        "angle_deg": -40,
        "std_deg": 1.5,
        "transmitter": 1,
        "version": 1,
        "format": "bayesaoa-log",
    }
    table = list(csv.DictReader(logged("log.csv").splitlines()))
    assert list(table[0]) == [*Transmission.__struct_fields__, "version", "format"]
    assert [row["channel"] for row in table] == ["'=1+1", "'007", "", ""]


@NAMES
def test_each_row_plays_as_an_estimate_and_as_its_transmission(name):
    logged(name)
    assert played(name) == NIGHT
    first, _, third, _ = read_estimates(name)
    assert (first.time, first.duration, first.signal, first.channel) == (
        NOON + 3.25,
        0.5,
        2,
        "=1+1",
    )
    assert (*first.bearings_deg, first.likelihood_db.argmax(), first.details) == (120, 0, {})
    assert (third.index, third.transmissions, third.transmitters) == (2, (1,), (2,))


@NAMES
def test_an_unknown_error_stays_unknown(name):
    logged(name, [sent(1, 1, 0.0, std_deg=math.nan, latitude_deg=math.nan)])
    (found,) = played(name)
    assert math.isnan(found.std_deg)
    assert found.latitude_deg is None


@NAMES
def test_a_log_cut_at_any_byte_is_read_and_added_to_without_a_false_row(name):
    whole = logged(name, NIGHT[2:]).encode()
    last_start = whole.rindex(b"\n", 0, -1) + 1
    for size in [*range(last_start + 1, len(whole) - 16, 7), *range(len(whole) - 16, len(whole))]:
        Path(name).write_bytes(whole[:size])
        kept = NIGHT[2:] if size == len(whole) - 1 else NIGHT[2:3]
        with warnings.catch_warnings(record=True, action="always") as warned:
            assert played(name) == kept
        assert len(warned) == 2 - len(kept)
        logged(name, [sent(1, 1, NOON + 20.0)], append=True)
        assert played(name)[:-1] == kept


def test_a_spreadsheet_may_sort_it_and_save_it_in_its_own_way():
    heading, *body = csv.reader(logged("log.csv").splitlines())
    body.sort(key=lambda cells: float(cells[heading.index("angle_deg")]))
    with open("saved.txt", "w", encoding="utf-8-sig", newline="") as file:
        rows = ([cell.replace(".", ",") for cell in cells[-3::-1]] for cells in [heading, *body])
        csv.writer(file, delimiter=";").writerows([["Night 1"], *rows])
    assert played("saved.txt") == NIGHT


def test_it_is_known_without_its_heading():
    Path("rest").write_text(logged("log.csv").partition("\n")[2], encoding="utf-8")
    assert played("rest") == NIGHT


@NAMES
def test_appended_runs_share_no_number_and_keep_their_order(name):
    undated = [msgspec.structs.replace(each, start=each.start - NOON) for each in NIGHT]
    for _ in range(2):
        logged(name, undated, append=True)
    numbers = [(each.transmission, each.transmitter) for each in played(name)]
    assert numbers == [(2, 2), (3, 3), (1, 2), (4, 1), (6, 5), (7, 6), (5, 5), (8, 4)]


@NAMES
def test_nor_do_they_when_the_highest_transmitter_was_rotated_away_long_ago(name):
    hours = [sent(n, who, NOON + 3600.0 * n) for n, who in enumerate([1, 2, 3, 1, 1, 1], 1)]
    logged(name, hours, rotate="1h")
    logged(name, [sent(1, 1, NOON + 3600.0 * 7)], append=True, rotate="1h")
    *earlier, new = played(*sorted(map(str, Path().iterdir()), reverse=True))
    assert (len(list(Path().iterdir())), earlier) == (7, hours)
    assert new.transmission == 7
    assert new.transmitter > 3


@NAMES
def test_it_is_reopened_for_logrotate(name):
    with started(LogSink(name)) as sink:
        sink.work(news(*NIGHT[:2]))
        Path(name).rename("old")
        sink.reopen()
        sink.work(news(*NIGHT[2:]))
    assert (played("old"), played(name)) == (NIGHT[:2], NIGHT[2:])


@pytest.mark.parametrize("kind", [bayesaoa.JsonLinesSink, bayesaoa.CsvSink])
def test_logs_and_results_are_not_mixed_or_replaced(kind):
    name = "log.csv" if kind is bayesaoa.CsvSink else "log.jsonl"
    before = logged(name), written(kind(f"not-{name}"), [heard(1, [5])])
    for sink in (kind(name, append=True), LogSink(f"not-{name}", append=True), LogSink(name)):
        with pytest.raises(InputError, match=r"cannot append|exists"):
            sink.start()
    assert before == tuple(Path(each).read_text("utf-8") for each in (name, f"not-{name}"))


@pytest.mark.parametrize(
    ("name", "old", "new", "fault"),
    [
        ("log.jsonl", '"version":1', '"version":2', "its version is 2: upgrade bayesaoa"),
        ("log.csv", "1,bayesaoa", "2,bayesaoa", "its version is 2: upgrade bayesaoa"),
        ("log.jsonl", ":9.0", ":-9.0", "in row 3, duration cannot be -9.0"),
        ("log.csv", ",9.0,", ",,", "in line 4, duration is missing"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_cause(name, old, new, fault):
    Path(name).write_text(logged(name).replace(old, new), encoding="utf-8")
    for read in (played, lambda name: list(read_looks(Path(name), "roof"))):
        with pytest.raises(InputError, match=f"cannot read {name}: {fault}"):
            read(name)


@NAMES
def test_stations_that_number_a_transmitter_differently_cross_on_it(name):
    # 1 km south and 1 km west of 48° N, 11° E, both facing north.
    places = {"south": (48 - 1 / 111.2, 11.0, 0.0, 1), "west": (48.0, 11 - 1 / 74.6, -90.0, 7)}
    for station, (latitude, longitude, angle, who) in places.items():
        pose = {"latitude_deg": latitude, "longitude_deg": longitude, "heading_deg": 0.0}
        ended = [sent(n, who, NOON + float(n), angle_deg=angle, **pose) for n in (7, 8, 9)]
        logged(f"{station}-{name}", ended)
    looks = read_looks(Path(f"west-{name}"), "west")
    assert {(look.sender, look.transmitter) for look in looks} == {(7, None)}
    (fix,) = bayesaoa.locate(*(f"{station}-{name}" for station in places))
    assert (fix.latitude_deg, fix.longitude_deg) == pytest.approx((48, 11), abs=5e-4)


def test_show_converts_it_and_can_give_it_a_pose():
    text = logged("log.jsonl")
    succeed("show", "log.jsonl", "--log", "again.csv")
    assert succeed("show", "again.csv", "--log", "-").stdout == text
    succeed("show", "log.jsonl", "--log", "posed.csv", "--heading", 5, "--heading-std", 2)
    bearings = [(each.bearing_deg, each.bearing_std_deg) for each in read_log(Path("posed.csv"))]
    assert bearings == [(25, 2.5), (35, 2.5), (15, 2.5), (45, 2.5)]


@pytest.mark.parametrize(
    ("arguments", "fault"),
    [
        ("demo --log new.csv", "--log needs transmissions"),
        ("show results.csv --log new.csv", "--log needs transmissions"),
        ("show log.csv --log log.csv --overwrite", "is an input"),
        ("show log.csv --log new.csv -o new.csv", "name the same file"),
        ("show log.csv --log new.xlsx", "end the name in .jsonl or .csv"),
        ("show log.csv --log - --format csv", "standard output cannot take both"),
    ],
)
def test_the_flag_is_refused_where_it_makes_no_sense(arguments, fault):
    text = logged("log.csv")
    written(bayesaoa.CsvSink("results.csv"), [heard(1, [5])])
    done = run(*arguments.split())
    assert done.exit_code
    assert fault in f"{done.output} {done.exception}"
    assert (Path("log.csv").read_text("utf-8"), list(Path().glob("new*"))) == (text, [])


def test_a_scans_results_and_log_agree_on_their_numbers_in_every_run():
    stored = RELEASES[1].stored
    scan = "estimate", stored / "recording", "--calibration", stored / "calibration.json", "--scan"
    for _ in range(2):
        succeed(*scan, "--log", "log.csv", "-o", "results.csv", "--append")
    log, results = records_of(Path("log.csv")), records_of(Path("results.csv"))
    angles = {(row["transmission"], row["transmitter"]): float(row["angle_deg"]) for row in log}
    assert sorted(angles.values()) == pytest.approx([-100, -100, 40, 40], abs=0.5)
    assert len({row["transmitter"] for row in log}) == 4
    for row in results:
        angle = angles[row["transmission"], row["transmitter"]]
        assert float(row["angle_deg"]) == pytest.approx(angle, abs=0.5)


def test_the_view_and_the_plot_keep_time_though_starts_are_out_of_order():
    logged("log.csv")
    timeline = timeline_of(ResultsSource("log.csv").generate())
    ends = [each.end for each in read_log(Path("log.csv"))]
    assert (timeline.now, len(timeline.clock.stretches)) == (max(ends), 1)
    axes = draw_run(list(read_estimates("log.csv"))).axes
    assert "time (s)" in [each.get_xlabel() for each in axes]


class Replay(bayesaoa.Source):
    gives = "estimates"

    def generate(self):
        yield from (heard(1, [5], **POSE), news(sent(1, 1, 0.0)))


def test_every_block_bears_a_last_frame_that_holds_no_estimate():
    graph, kept = bayesaoa.Flowgraph(), bayesaoa.CollectSink()
    last = bayesaoa.Locator(estimates=True)
    position = bayesaoa.AttachPosition(station="Roof")
    graph.connect(Replay(), position, bayesaoa.HedgeController(), bayesaoa.Tracker(), last, kept)
    graph.connect(position, LogSink("log.csv"))
    graph.connect(position, bayesaoa.CsvSink("results.csv"))
    graph.run()
    assert [type(each) for each in kept.results if not isinstance(each, bayesaoa.Fix)] == [
        bayesaoa.Estimate
    ]
    assert [each.station for each in played("log.csv")] == ["Roof"]
    assert timeline_of(Replay().generate()).angles_deg == (5, 5)
