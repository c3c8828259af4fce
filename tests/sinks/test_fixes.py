"""Fixes through FixSink, and through the sinks that were made for estimates."""

import csv
import json
import queue

import pytest

from bayesaoa import (
    CollectSink,
    CsvSink,
    FixSink,
    Flowgraph,
    GraphError,
    InputError,
    JsonLinesSink,
    MapSink,
    PlotSink,
    TableSink,
    ULASource,
    to_dataframe,
)
from bayesaoa.sinks.fixes import block, document
from bayesaoa.sinks.fixes.news import News
from tests.helpers.made_up_estimates import estimate_frame
from tests.helpers.made_up_fixes import Feed, frames_of, made_up, play

FOX, HARE = made_up(time=5.0), made_up("hare", (0, 500), time=4.0)
NEARER = made_up(major_m=90.0, time=9.0)


def through(sink, frames):
    """As a graph would drive it, once the run is under way."""
    sink.start()
    try:
        for index, frame in enumerate(frames):
            sink.work(frame.replace(index=index))
        sink.finish()
    finally:
        sink.stop()


def stored(text):
    return [(fix["transmitter"], fix["major_m"]) for fix in map(json.loads, text.splitlines())]


@pytest.fixture
def writes(monkeypatch):
    """What each file held as it was replaced, or the error."""
    written, write_whole = queue.SimpleQueue(), document.write_whole

    def write(path, content):
        try:
            write_whole(path, content)
        except InputError as error:
            written.put(error)
            raise
        written.put(content.decode())

    monkeypatch.setattr(document, "write_whole", write)
    return written


@pytest.mark.parametrize(
    ("name", "start"),
    [
        ("a.GeoJSON", '{"type":"FeatureCollection","version":1'),
        ("a.kml", "<?xml"),
        ("a.json", '{"transmitter"'),
        ("a.csv", "transmitter,"),
        ("a.txt", "fix "),
    ],
)
def test_the_suffix_chooses_the_format(tmp_path, name, start):
    through(FixSink(tmp_path / name), frames_of(FOX))
    assert (tmp_path / name).read_text("utf-8").startswith(start)


def test_wrong_names_and_wiring_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"end it in \.geojson"):
        FixSink("fixes.shp")
    assert FixSink("fixes.shp", "csv").format == "csv"
    with pytest.raises(GraphError, match="takes estimates, but feed gives fixes"):
        play([], PlotSink(tmp_path / "run.png"))
    graph = Flowgraph()
    graph.connect(ULASource(), TableSink())
    with pytest.raises(GraphError, match="takes estimates or fixes, but ula-source gives samples"):
        graph.run()


def test_it_holds_the_latest_of_those_that_stand_best_first(tmp_path):
    gone = made_up("gone")
    frames = [*frames_of(gone, FOX, HARE), estimate_frame([10]), NEARER.to_frame(["hare", "fox"])]
    play(frames, FixSink(path := tmp_path / "fixes.jsonl"))
    assert stored(path.read_text()) == [("hare", 240), ("fox", 90)]


def test_the_file_follows_without_waiting_for_another_frame(tmp_path, writes, monkeypatch):
    monkeypatch.setattr(document, "LEAST_PAUSE_SECONDS", 0.05)
    (sink := FixSink(tmp_path / "fixes.jsonl")).start()
    for mapped in (FOX, NEARER):
        sink.work(mapped.to_frame(["fox"]))
        assert stored(writes.get(timeout=60)) == [("fox", mapped.fix.major_m)]
    sink.stop()


def test_changes_in_a_pause_make_one_write_at_a_stop(tmp_path, writes, monkeypatch):
    monkeypatch.setattr(document, "LEAST_PAUSE_SECONDS", 600)
    (sink := FixSink(tmp_path / "fixes.jsonl")).start()
    sink.work(FOX.to_frame(["fox"]))
    writes.get(timeout=60)
    for mapped in [FOX] * 20 + [NEARER]:
        sink.work(mapped.to_frame(["fox"]))
    sink.stop()
    assert stored(writes.get_nowait()) == [("fox", 90)]
    assert writes.empty()


def test_a_failed_write_ends_nothing_unless_it_is_the_last(tmp_path, writes):
    (folder := tmp_path / "card").mkdir()
    (sink := FixSink(folder / "fixes.kml")).start()
    folder.rmdir()
    sink.work(FOX.to_frame(["fox"]))
    assert isinstance(writes.get(timeout=60), InputError)
    sink.work(NEARER.to_frame(["fox"]))
    with pytest.raises(InputError, match="cannot write"):
        sink.stop()


class Failing(Feed):
    def generate(self):
        raise InputError("no such station")


@pytest.mark.parametrize(("kind", "name"), [(FixSink, "old.kml"), (MapSink, "old.html")])
def test_an_old_file_is_replaced_only_by_a_run_that_got_under_way(tmp_path, kind, name):
    (path := tmp_path / name).write_text("old")
    with pytest.raises(GraphError, match="exists"):
        play(frames_of(FOX), kind(path))
    graph = Flowgraph()
    graph.connect(Failing(), kind(path, overwrite=True))
    with pytest.raises(GraphError, match="no such station"):
        graph.run()
    play([], kind(path, overwrite=True))
    assert path.read_text() == "old"
    play([estimate_frame([10])], kind(path, overwrite=True))
    assert path.read_text("utf-8").startswith("<")


def test_metres_in_a_format_of_degrees_are_warned_of_once(tmp_path, caplog):
    frames = frames_of(made_up(origin=None)) * 2
    through(FixSink(tmp_path / "fixes.csv"), frames)
    through(FixSink(tmp_path / "fixes.geojson"), frames)
    (warning,) = caplog.messages
    assert "fixes.geojson gets no geometry" in warning


def test_standard_output_gets_news_and_then_the_table(monkeypatch, capsys):
    through(FixSink(format="jsonl"), frames_of(FOX) + frames_of(NEARER))
    assert stored(capsys.readouterr().out) == [("fox", 90)]

    printed = queue.SimpleQueue()
    monkeypatch.setattr(block, "NEWS_DELAY_SECONDS", 0)
    monkeypatch.setattr(block, "print_now", printed.put)
    (sink := FixSink()).start()
    sink.work(FOX.to_frame(["fox"]))
    assert printed.get(timeout=60).startswith("fox: ok; 48.10270, 11.51208")
    sink.stop()
    assert "95% region" in printed.get_nowait()


def test_news_is_a_new_status_size_or_place():
    news = News()
    steps = [
        ({"status": "no-fix"}, True),
        ({}, True),
        ({"major_m": 150.0, "at": (1000, 300)}, False),
        ({"major_m": 110.0}, True),
        ({"major_m": 110.0, "at": (1100, 300)}, True),
    ]
    for fields, matters in steps:
        assert bool(list(news.of([made_up(**fields).fix]))) == matters


def test_programs_are_handed_fixes():
    assert play(frames_of(FOX, HARE), CollectSink()).results == [FOX.fix, HARE.fix]
    table = to_dataframe(Flowgraph().stream(Feed(frames_of(FOX, HARE))))
    assert list(table["transmitter"]) == ["fox", "hare"]
    assert list(table) == list(FOX.fix.to_dict())
    assert table["east_m"].dtype == float
    mixed = play([estimate_frame([10]), *frames_of(FOX)], CollectSink()).results
    with pytest.raises(InputError, match="one kind"):
        to_dataframe(mixed)


@pytest.mark.parametrize("kind", [JsonLinesSink, CsvSink, TableSink])
def test_a_text_sink_adds_a_row_for_each_fix_and_only_to_fixes(tmp_path, kind):
    path, other = tmp_path / "fixes", tmp_path / "estimates"
    play(frames_of(FOX, HARE), kind(path))
    through(kind(path, append=True), frames_of(NEARER))
    text = path.read_text("utf-8")
    assert (text.count("fox"), text.count("hare")) == (2, 1)
    if kind is CsvSink:
        assert [row["time"] for row in csv.DictReader(text.splitlines())] == ["5.0", "4.0", "9.0"]

    through(kind(other), [estimate_frame([10])])
    for name, frames in ((path, [estimate_frame([10])]), (other, frames_of(FOX))):
        with pytest.raises(InputError, match="cannot append"):
            through(kind(name, append=True), frames)
    assert path.read_text("utf-8") == text


@pytest.mark.parametrize("kind", [JsonLinesSink, CsvSink])
def test_a_file_for_programs_holds_one_kind(tmp_path, kind):
    with pytest.raises(InputError, match="both estimates and fixes"):
        through(kind(tmp_path / "mixed"), [estimate_frame([10]), *frames_of(FOX)])
