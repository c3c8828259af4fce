import csv
import itertools
import json

import numpy as np
import pytest

from bayesaoa import ULA, BayesAoAES, CsvSink, Frame, InputError, JsonLinesSink, TableSink
from tests.helpers.results import EVERYTHING, made_up, scan, written
from tests.helpers.support import received


def write(sink):
    """A good frame, one with NaN and a silent one."""
    array, estimator = ULA(8), BayesAoAES(sources=2)
    good = received(array, [-20, 30], 16, 60)
    sink.start()
    for index, x in enumerate((good, good * np.nan, good * 0)):
        sink.work(*estimator.work(Frame(x, index=index, geometry=array.geometry)))
    sink.stop()


def test_json_lines_are_strict_and_versioned(tmp_path):
    write(JsonLinesSink(tmp_path / "out.jsonl"))
    lines = (tmp_path / "out.jsonl").read_text().splitlines()
    good, bad, silent = (json.loads(line, parse_constant=pytest.fail) for line in lines)
    assert good["angles_deg"] == pytest.approx([-20, 30], abs=0.01)
    assert good.keys() >= {"amplitudes", "std_deg", "noise_variance", "evaluations", "antennas"}
    assert (bad["index"], bad["status"], bad["angles_deg"]) == (1, "bad-input", [])
    assert (silent["status"], silent["version"]) == ("no-signal", 1)


def test_csv_has_a_row_for_each_angle_or_empty_estimate(tmp_path):
    write(CsvSink(tmp_path / "out.csv"))
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert [row["index"] for row in rows] == ["0", "0", "1", "2"]
    assert [float(row["angle_deg"]) for row in rows[:2]] == pytest.approx([-20, 30], abs=0.01)
    assert (rows[2]["status"], rows[2]["angle_deg"]) == ("bad-input", "")


def test_the_table_shows_angles_statuses_and_hints(capsys):
    write(TableSink())
    table = capsys.readouterr().out
    assert all(text in table for text in ("-20.00 ±", "30.00 ±", "bad-input", "holds NaN"))


def test_a_file_is_replaced_only_when_asked(tmp_path):
    path = tmp_path / "out.csv"
    path.write_text("precious")
    with pytest.raises(InputError, match="exists"):
        write(CsvSink(path))
    assert path.read_text() == "precious"
    write(CsvSink(path, overwrite=True))
    assert path.read_text().startswith("index,")


def test_csv_and_json_carry_all_that_an_estimate_has(tmp_path):
    frames = [made_up([-60, 30], **EVERYTHING)]
    record = json.loads(written(JsonLinesSink(tmp_path / "out.jsonl"), frames))
    assert (record["signal"], record["bandwidth"], record["frequency"]) == (7, 12.5e3, 2.44e9)
    assert (record["bearings_deg"], record["elevations_deg"]) == ([160, 70], [15, 45])
    assert (record["alternatives_deg"], record["excluded_channels"]) == ([150], [2, 4])
    first, row = csv.DictReader(written(CsvSink(tmp_path / "out.csv"), frames).splitlines())
    expected = {
        "signal": "7",
        "bandwidth": "12500.0",
        "track": "3",
        "bearing_deg": "70.0",
        "elevation_deg": "45.0",
        "elevation_std_deg": "2.0",
        "latitude_deg": "51.5",
        "excluded_channels": "2 4",
        "alternatives_deg": "150.0",
        "hint": EVERYTHING["hint"],
    }
    assert row.items() >= expected.items()
    assert (first["track"], first["bearing_deg"]) == ("", "160.0")


def test_the_table_shows_the_95_percent_interval_and_says_so(tmp_path):
    table = written(TableSink(tmp_path / "out"), [made_up([-60, 30], 0.5, **EVERYTHING)])
    heading, _, second, *notes = table.splitlines()
    assert heading.count("±95%") == 3
    assert second.split() == ["#3", "30.00", "±0.98", "070.0", "±1.0", "45.00", "±3.92"]
    assert "2440.0000 MHz" in table
    assert " ".join(" ".join(notes).split()) == (
        f"{EVERYTHING['hint']} left out channel 2, 4 150.0° would fit about as well"
    )


def test_the_table_fits_80_columns_whatever_it_has_to_show(tmp_path):
    extras = [
        *(("time",), ("frequency",), ("signal", "bandwidth"), ("heading_deg",)),
        *(("elevations_deg", "elevation_std_deg"), ("details", "hint")),
    ]
    for chosen in itertools.product((0, 1), repeat=len(extras)):
        names = itertools.chain(*itertools.compress(extras, chosen))
        frame = made_up([-179.5, -100], np.inf, **{name: EVERYTHING[name] for name in names})
        table = written(TableSink(tmp_path / "out", overwrite=True), [frame])
        assert max(map(len, table.splitlines())) <= 80, table


@pytest.mark.parametrize("kind", [TableSink, CsvSink, JsonLinesSink])
def test_heartbeats_leave_no_trace(tmp_path, kind):
    frames = scan({1: [10], 2: [50]}, windows=3)
    results = [frame for frame in frames if frame.signal]
    plain = [frame.replace(index=index) for index, frame in enumerate(results)]
    assert written(kind(tmp_path / "a"), frames) == written(kind(tmp_path / "b"), plain)
