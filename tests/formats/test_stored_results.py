"""Results files that were cut, sorted, joined or emptied under their writer."""

import csv
import io
import warnings

import pytest

from bayesaoa import ULA, BayesAoAWarning, CsvSink, JsonLinesSink, Scene, compare, make_estimator
from bayesaoa.evaluation.report import csv_text
from bayesaoa.formats.results.csv_rows import rows_of
from bayesaoa.sources.results import read_estimates
from tests.helpers.results import EVERYTHING, made_up, written
from tests.helpers.support import ROOT

KINDS = pytest.mark.parametrize("kind", [CsvSink, JsonLinesSink])
POSE = {"latitude_deg": 48.125, "longitude_deg": 11.5, "heading_deg": 300.0, "confidence": 0.75}
ENDINGS = {
    "plain": [{"angles_deg": [-20.25, 31.5], **POSE}],
    "everything": [{"angles_deg": [-60, 30], **EVERYTHING, "hint": 'a "Ω", b'}],
    "silence": [{"angles_deg": [12.5], **POSE}, {"angles_deg": [], "hint": "nothing"}],
    "channels": [
        {"angles_deg": [4], "signal": 1, "channel": "tag 1", "transmitters": (1,)},
        {"angles_deg": [5, 6], "signal": 2, "channel": "tag 12", "transmitters": (2, 2)},
    ],
    "a dead channel": [{"angles_deg": [1, 2], "excluded_channels": (3,), "hint": "3 is dead"}],
}


def rows(path):
    return [row for estimate in read_estimates(path) for row in rows_of(estimate.to_dict())]


def pairs(count, start=0.0):
    return [made_up([-40 - n, 30 + n], index=n, time=start + n / 10) for n in range(count)]


def sorted_by(text, column):
    heading, *body = csv.reader(text.splitlines())
    body.sort(key=lambda cells: float(cells[heading.index(column)]))
    csv.writer(out := io.StringIO()).writerows([heading, *body])
    return out.getvalue()


def assert_every_cut_gives_the_whole_rows(path):
    stored, whole = path.read_bytes(), rows(path)
    lines = stored.splitlines(keepends=True)
    for size in range(len(stored) - len(b"".join(lines[-2:])), len(stored)):
        path.write_bytes(stored[: stored.rfind(b"\n", 0, size) + 1])
        least = rows(path)
        path.write_bytes(stored[:size])
        with warnings.catch_warnings(record=True) as warned:
            warnings.simplefilter("always")
            found = rows(path)
        assert found == whole[: len(found)], size
        assert len(found) >= len(least)
        if stored[size - 1 : size] != b"\n" and stored[size : size + 1] != b"\n":
            assert (len(found), len(warned)) == (len(least), 1), size


@KINDS
@pytest.mark.parametrize("ending", ENDINGS)
def test_a_file_cut_at_any_byte_gives_only_what_was_written(tmp_path, kind, ending):
    last = [made_up(**fields, index=2 + n) for n, fields in enumerate(ENDINGS[ending])]
    written(kind(tmp_path / "out"), pairs(2) + last)
    assert_every_cut_gives_the_whole_rows(tmp_path / "out")


@pytest.mark.parametrize("stored", sorted((ROOT / "tests" / "released").glob("*/stored/results.*")))
def test_so_does_a_releases_file(tmp_path, stored):
    (tmp_path / "out").write_bytes(stored.read_bytes())
    assert_every_cut_gives_the_whole_rows(tmp_path / "out")


def test_a_cut_row_is_left_out_even_after_an_editor_has_ended_its_line(tmp_path):
    text = written(CsvSink(tmp_path / "out"), [made_up([5], index=n, **POSE) for n in range(3)])
    (tmp_path / "out").write_text(text[: text.rindex(",300.0") + 2] + "\n")
    with pytest.warns(BayesAoAWarning, match="line 4 has 23 cells"):
        assert [row["heading_deg"] for row in rows(tmp_path / "out")] == [300, 300]


@KINDS
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("save", [str.rstrip, lambda text: text.replace(",,,,\n", "\n")])
def test_a_whole_file_needs_no_last_line_end_or_empty_cells(tmp_path, kind, save):
    text = written(kind(tmp_path / "out"), pairs(3))
    (tmp_path / "saved").write_text(save(text))
    assert rows(tmp_path / "saved") == rows(tmp_path / "out")


@pytest.mark.parametrize("runs", [[0.0], [1.7e9, 1.8e9]], ids=["one run", "two dated runs"])
def test_a_sorted_csv_gives_the_estimates_that_were_written(tmp_path, runs):
    text = written(CsvSink(tmp_path / "out"), [f for start in runs for f in pairs(10, start)])
    (tmp_path / "sorted").write_text(sorted_by(text, "angle_deg"))
    found = [(e.time, list(e.angles_deg)) for e in read_estimates(tmp_path / "sorted")]
    assert found == [(t + n / 10, [-40 - n, 30 + n]) for t in runs for n in range(10)]


@pytest.mark.parametrize("count", [1, 3])
def test_two_runs_over_one_input_stay_apart_when_joined(tmp_path, count):
    (tmp_path / "both").write_text(2 * written(CsvSink(tmp_path / "out"), pairs(count)))
    assert [len(e.angles_deg) for e in read_estimates(tmp_path / "both")] == [2] * 2 * count


@KINDS
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("hole", [700, 2**24 + 5])
def test_a_file_emptied_under_an_earlier_release_gives_its_later_rows(tmp_path, kind, hole):
    lines = written(kind(tmp_path / "out"), pairs(4)).splitlines(keepends=True)
    later = lines[-4:] if kind is CsvSink else lines[-2:]
    (tmp_path / "emptied").write_bytes(bytes(hole) + "".join(later).encode())
    assert rows(tmp_path / "emptied") == rows(tmp_path / "out")[4:]


def test_json_lines_that_start_in_the_middle_of_a_row_give_the_rest(tmp_path):
    text = written(JsonLinesSink(tmp_path / "out"), pairs(3))
    (tmp_path / "tail").write_text("\0" * 60 + text[text.index("std_deg") :])
    with pytest.warns(BayesAoAWarning, match="lost its start"):
        assert rows(tmp_path / "tail") == rows(tmp_path / "out")[2:]


@KINDS
@pytest.mark.parametrize("hole", [9, 2**24 + 5])
def test_zeros_left_by_a_power_cut_cost_only_their_line(tmp_path, kind, hole):
    stored = written(kind(tmp_path / "out"), [made_up([n], index=n) for n in range(4)]).encode()
    *before, damaged, last = stored.splitlines(keepends=True)
    for content, angles in [
        (b"".join(before) + damaged[:30] + bytes(hole) + damaged[33:] + last, [0, 1, 3]),
        (stored[:-25] + bytes(hole), [0, 1, 2]),
    ]:
        (tmp_path / "out").write_bytes(content)
        with pytest.warns(BayesAoAWarning, match="left out"):
            assert [row["angle_deg"] for row in rows(tmp_path / "out")] == angles


@KINDS
def test_zeros_that_begin_a_line_cost_it_only_if_they_took_its_start(tmp_path, kind):
    stored = written(kind(tmp_path / "out"), [made_up([n], index=120 + n) for n in range(4)])
    *before, damaged, last = stored.splitlines(keepends=True)
    for lost in range(len(damaged) - 30):
        (tmp_path / "out").write_text("".join(before) + "\0" * 99 + damaged[lost:] + last)
        with warnings.catch_warnings(record=True) as warned:
            warnings.simplefilter("always")
            found = [(row["index"], row["angle_deg"]) for row in rows(tmp_path / "out")]
        assert found == [(120 + n, n) for n in range(4) if n != 2 or not lost]
        assert len(warned) == bool(lost)


@pytest.mark.parametrize("size", [1, 30, 130])
def test_a_csv_cut_within_its_heading_does_not_keep_the_others_from_opening(tmp_path, size):
    (tmp_path / "cut").write_text(written(CsvSink(tmp_path / "out"), pairs(3))[:size])
    with pytest.warns(BayesAoAWarning, match="heading that was cut short"):
        assert len(list(read_estimates(tmp_path / "out", tmp_path / "cut"))) == 3


@pytest.mark.parametrize("hint", ["=1+1", "+x", "--sources is too high", "@SUM(A1)", "'=1", "\t=1"])
def test_a_hint_is_no_formula_and_is_read_back(tmp_path, hint):
    text = written(CsvSink(tmp_path / "out"), [made_up([], hint=hint)])
    assert next(csv.DictReader(text.splitlines()))["hint"] == f"'{hint}"
    assert rows(tmp_path / "out")[0]["hint"] == hint


def test_nor_is_a_methods_label_in_the_scores():
    trials = Scene(array=ULA(4), angles_deg=[10], snapshots=8).trials(1)
    scores = compare({"=1+1": make_estimator("music", sources=1)}, trials, jobs=1)
    assert next(csv.DictReader(csv_text(scores).splitlines()))["method"] == "'=1+1"


def test_a_hint_of_several_lines_leaves_one_row_on_one_line(tmp_path):
    written(CsvSink(tmp_path / "out"), [made_up([], hint="first\r\n=second")])
    assert rows(tmp_path / "out")[0]["hint"] == "first =second"


def test_files_are_read_by_date_and_once(tmp_path):
    for name, start in (("a", 1.8e9), ("b", 1.7e9), ("c", 0.0)):
        written(CsvSink(tmp_path / name), pairs(1, start))
    (tmp_path / "empty").touch()
    times = [e.time for e in read_estimates(*(tmp_path / n for n in ("empty", "a", "b", "a")))]
    assert times == [1.7e9, 1.8e9]
    assert [e.time for e in read_estimates(*(tmp_path / n for n in "acb"))] == [1.8e9, 0, 1.7e9]
