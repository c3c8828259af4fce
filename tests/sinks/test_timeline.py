"""What the view remembers of a run, against what it was given."""

import json
import math

import numpy as np
import pytest

from bayesaoa import CsvSink, Estimate, JsonLinesSink
from bayesaoa.formats.log.stored import as_result, read_log_by_runs
from bayesaoa.formats.results import bulk
from bayesaoa.formats.results.marks import MARK, batch_of
from bayesaoa.sinks.view import archive, intake, page_data, queries
from bayesaoa.sinks.view.intake import result_of
from bayesaoa.sinks.view.thinned import Thinned
from bayesaoa.sinks.view.timeline import Timeline
from bayesaoa.sources.results import read_estimates
from tests.helpers.results import EVERYTHING, heard, made_up, written
from tests.helpers.view import sent, timeline_of, window


@pytest.fixture
def small(monkeypatch):
    monkeypatch.setattr(intake, "BATCH", 100)
    monkeypatch.setattr(archive, "CHUNK_MARKS", 400)
    monkeypatch.setattr(archive, "MOST_DETAIL", 1000)


def marks_of(timeline):
    return archive.joined(chunk.marks for chunk in timeline.archive.chunks)


def at(timeline, time):
    return {each["id"]: each for each in page_data.senders_at(timeline, time, -1)}


def test_thinning_bounds_memory_and_keeps_every_pulse_and_the_latest(small):
    starts = np.arange(0, 1000, 1.3).round(1).tolist()
    frames = [sent(1, 20, n / 10) for n in range(10_000)]
    frames += [sent(2, n % 50, start, 0.02, number=n + 2) for n, start in enumerate(starts)]
    timeline = timeline_of(sorted(frames, key=lambda frame: frame.time))
    marks = marks_of(timeline)
    carrier, pulses = (marks[marks["transmitter"] == n] for n in (1, 2))
    assert len(carrier) <= 1001
    assert sorted(pulses[["time", "angle_deg"]].tolist()) == [
        (t, n % 50) for n, t in enumerate(starts)
    ]
    assert np.sum(carrier["end"] - carrier["time"]) == pytest.approx(1000)
    assert np.count_nonzero(carrier["time"] >= 980) == 200
    assert [each["sent"] for each in at(timeline, 500).values()] in ([1, 385], [385, 1])


def test_thinning_keeps_a_brief_second_source_in_a_steady_stream(small):
    timeline = timeline_of(made_up([10, 55][: 1 + (n == 777)], time=n / 10) for n in range(9000))
    assert len(marks_of(timeline)) < 1100
    dots = queries.dots_between(timeline.archive.chunks, 0, 900, 300, -1)
    assert dots[dots["angle_deg"] == 55]["time"].tolist() == [77.7]


def test_past_the_limit_the_oldest_is_forgotten_and_the_page_is_told(small, monkeypatch):
    monkeypatch.setattr(archive, "MOST_MARKS", 1000)
    timeline = timeline_of(sent(1, 5, n, number=n + 1) for n in range(3000))
    extent = page_data.extent(timeline)
    assert (extent["has_forgotten"], 2000 <= extent["start"] <= 2400) == (True, True)


def test_a_run_that_was_added_to_a_file_follows_the_first_with_its_own_transmitters():
    timeline = timeline_of(sent(1, angle, n) for angle in (10, 50) for n in range(20))
    _, (start, shift, _) = timeline.clock.stretches
    first, second = sorted(at(timeline, math.inf).values(), key=lambda each: each["run"])
    assert first["end"] < start <= shift
    assert (second["time"] - shift, second["bearings"][0]["angle_deg"]) == (19, 50)


def test_the_present_follows_a_clock_that_is_set_back_but_not_a_slower_station():
    times = (1.8e9, 1.8e9 - 3600)
    timeline = timeline_of([sent(1, 5, times[0], 1)])
    timeline.add(batch_of([result_of(each) for each in estimates(sent(1, 5, times[1], 1))]))
    assert timeline.now == times[1] + 1
    stations = (sent(1, 5, time, 1, station=name) for time, name in zip(times, "ab", strict=True))
    assert timeline_of(stations).now == times[0] + 1


def test_a_pulse_that_was_waiting_does_not_turn_the_present_back():
    frames = [sent(1, 5, 0.0), *(window(float(n))[0] for n in range(600))]
    assert timeline_of(frames).now == pytest.approx(599.1)


@pytest.mark.parametrize(
    "starts", [(1.8e9, 1.8e9 + 86_400), (0, 0), (1.8e9, 0), (0, 1.8e9), (0, None)], ids=str
)
def test_short_runs_of_any_kind_of_time_keep_their_own_transmitters(starts):
    timeline = timeline_of(
        sent(1, angle, start if start is None else start + n / 10, index=n)
        for start, angle in zip(starts, (20, -100), strict=True)
        for n in range(30)
    )
    first, second = (page_data.transmissions(timeline, n, math.inf) for n in (0, 1))
    assert [row["angle_deg"] for row in (*first, *second)] == [20, -100]
    assert first[0]["end"] < second[0]["began"] < first[0]["end"] + 86_400
    assert [each["of_earlier_run"] for each in at(timeline, math.inf).values()] == [True, False]


@pytest.mark.parametrize("key", ["angle_deg", "start"])
def test_a_log_that_was_sorted_is_still_one_run(tmp_path, key):
    rows = [(0, 60, 1, 50), *((n + 0.5, 0.02, 2, n * 7 % 40) for n in range(59))]
    shared = {"frequency": 1e8, "bandwidth": 1e3, "status": "ok"}
    names = ("start", "duration", "transmitter", "angle_deg")
    rows = [
        dict(zip(names, row, strict=True), transmission=n, **shared)
        for n, row in enumerate(rows, 1)
    ]
    rows.sort(key=lambda row: row[key])
    (path := tmp_path / "log.jsonl").write_text("".join(json.dumps(row) + "\n" for row in rows))
    (timeline := Timeline()).add(batch_of(list(map(as_result, read_log_by_runs(path)))))
    assert (timeline.end, len(timeline.senders.names)) == (60, 2)


def estimates(*frames):
    return map(Estimate.from_frame, frames)


def test_an_earlier_releases_scan_is_cut_into_transmissions_at_its_pauses():
    timeline = timeline_of(heard(4, [30], n / 10) for n in range(100) if n % 50 < 20)
    rows = page_data.transmissions(timeline, 0, math.inf)
    assert [(row["began"], round(row["end"], 1)) for row in rows] == [(0, 2), (5, 7)]


def test_the_spectrum_is_that_of_the_moment():
    timeline = timeline_of(window(n / 10, centre=1e8 + (n >= 50))[0] for n in range(100))
    assert [timeline.waterfall.spectrum(time)["centre"] - 1e8 for time in (4.95, 5.05)] == [0, 1]


def test_a_thinned_series_is_bounded_and_spans_the_whole_run():
    series = Thinned(100, max)
    for n in range(10_000):
        series.add(n, n == 1234)
    kept = series.between(-1, math.inf)
    assert (len(kept) <= 100, kept.count(True), series.at(1100), series.at(1700)) == (
        True,
        1,
        False,
        False,
    )


@pytest.fixture(params=[JsonLinesSink, CsvSink])
def results(request, tmp_path):
    odd = {"station": '=a,"b"', "channel": "nan", "transmitters": (3, 4), "transmissions": (8, 9)}
    frames = [made_up([10, 30], **EVERYTHING | odd), made_up([], time=2.0), sent(1, -5.5, 3.0)]
    frames += [made_up([7], math.inf, time=4.0, heading_deg=math.nan)]
    path = tmp_path / ("r.csv" if request.param is CsvSink else "r.jsonl")
    written(request.param(path), [frame.replace(index=n) for n, frame in enumerate(frames)])
    return path


@pytest.mark.parametrize("line_end", [b"\n", b"\r\n"])
def test_the_bulk_reader_gives_what_the_careful_one_does(results, line_end):
    results.write_bytes(results.read_bytes().replace(b"\n", line_end))
    ((quick, _),) = bulk.read_marks(results)
    careful = batch_of([result_of(each) for each in read_estimates(results)])
    assert (quick.labels, quick.statuses) == (careful.labels, careful.statuses)
    for name in MARK.names:
        np.testing.assert_array_equal(quick.marks[name], careful.marks[name], name)


def test_the_bulk_reader_leaves_out_a_cut_line_and_gives_up_on_damage(results):
    text = results.read_bytes()
    results.write_bytes(text[:-40])
    with pytest.warns(UserWarning, match="cut short"):
        assert sum(len(batch.marks) for batch, _ in bulk.read_marks(results)) == 4
    results.write_bytes(text.replace(b"-5.5", b"east"))
    with pytest.raises(bulk.NotAsWritten):
        list(bulk.read_marks(results))
