import csv
import json

import numpy as np
import pytest

from bayesaoa import ULA, BayesAoAES, CsvSink, Frame, InputError, JsonLinesSink, TableSink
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
