"""`--config`: what a settings file gives a command, and what is said of a bad one."""

import shlex

import click
import pytest
from click.testing import CliRunner

from bayesaoa import CsvSink, InputError
from bayesaoa.cli.main import COMMANDS, main
from bayesaoa.sources.results import read_estimates
from tests.helpers.results import made_up, written

SETTINGS = """\
# On the roof.
array = "kraken"
radius = "16.5cm"
frequency = 433.92e6
sample-rate = "2.4MHz"
channels = [0, 2, 1, 3, 4]
remove-dc = true
track = false
tune = ["433.95MHz:25kHz", "434MHz:12.5kHz"]
position = [48.1, -11]
snapshots = 128
station = "Zürich"
set = {max-iterations = 40}
"""
FLAGS = """
    --array kraken --radius 16.5cm --frequency 433.92MHz --sample-rate 2.4e6 --channels 0,2,1,3,4
    --remove-dc --tune 433.95MHz:25kHz --tune 434MHz:12.5kHz --position 48.1 -11 --snapshots 128
    --station Zürich --set max_iterations=40
"""


def parsed(line):
    command, words, context = main, shlex.split(line), None
    while isinstance(command, click.Group):
        command = command.get_command(context, words.pop(0))
    return command.make_context(command.name, words).params


@pytest.fixture
def with_file(tmp_path):
    def parse(stored, line="estimate x"):
        path = tmp_path / "station.toml"
        path.write_bytes(stored.encode() if isinstance(stored, str) else stored)
        return parsed(f"{line} --config {path}")

    return parse


@pytest.mark.parametrize(
    "stored",
    [
        SETTINGS,
        SETTINGS.encode("utf-8-sig"),
        SETTINGS.replace("\n", "\r\n").encode("utf-16"),
        SETTINGS.replace("\n", "\r"),
        SETTINGS.replace("sample-rate", "sample_rate").replace("remove-dc", "--Remove_DC"),
        SETTINGS.replace(" = ", "\xa0=\t").rstrip(),
        SETTINGS.replace("[48.1, -11]", '"48.1 -11"').replace("[0, 2, 1, 3, 4]", '"0,2,1,3,4"'),
        SETTINGS.replace("set = {max-iterations = 40}", "[set]\nmax_iterations = 40"),
        "snapshots = 1\n[calibrate]\nsnapshots = 2\n[estimate]\n" + SETTINGS,
    ],
    ids=["plain", "BOM", "UTF-16", "CR", "keys", "spaces", "strings", "set", "tables"],
)
def test_a_file_gives_what_its_flags_would_however_it_was_saved(with_file, stored):
    assert with_file(stored) == parsed(f"estimate x {FLAGS}")


def test_the_command_line_wins(with_file):
    given = with_file(SETTINGS, "estimate x --snapshots 64 --tune 1M:1k --track")
    assert (given["snapshots"], given["tune"], given["track"]) == (64, ("1M:1k",), True)
    assert given["radius"] == "16.5cm"


@pytest.mark.parametrize(
    ("stored", "typed", "code", "angles"),
    [
        ("append = true", ["--overwrite"], 0, [20]),
        ("overwrite = true", ["--append"], 0, [10, 20]),
        ("append = true\noverwrite = true", [], 2, [10]),
        ("", ["--append", "--overwrite"], 2, [10]),
    ],
)
def test_it_also_settles_whether_to_append_or_overwrite(
    tmp_path, monkeypatch, stored, typed, code, angles
):
    monkeypatch.chdir(tmp_path)
    written(CsvSink("old.csv"), [made_up([10])])
    written(CsvSink("new.csv"), [made_up([20])])
    (tmp_path / "a.toml").write_text(f'output = "old.csv"\n{stored}')
    done = CliRunner().invoke(main, ["show", "new.csv", "--config=a.toml", *typed])
    assert done.exit_code == code
    assert [estimate.angles_deg[0] for estimate in read_estimates("old.csv")] == angles


def test_one_file_serves_every_command(with_file, caplog):
    caplog.set_level("INFO")
    stored = SETTINGS.replace("set =", 'keys = "k"\nfolder = "f"\nset =')
    assert with_file(stored, "calibrate x")["channels"] == [0, 2, 1, 3, 4]
    assert "calibrate does not use track, tune, position" in caplog.text
    assert with_file(stored, "show x")["position"] == (48.1, -11)
    assert with_file(stored, "control list 1")["keys"] == "k"
    assert with_file(stored, "companion")["folder"] == "f"
    for name in COMMANDS:
        assert "--config FILE" in CliRunner().invoke(main, [name, "--help"]).output


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("spaceing = 0.5", "there is no flag 'spaceing'; the nearest is --spacing"),
        ("[estimat]\nscan = true", r"there is no command \[estimat\]; the nearest is \[estimate\]"),
        ("show.scan = true", "there is no flag 'scan'"),
        ('config = "other.toml"', "there is no flag 'config'"),
        ("frequency = 433.92MHz", "in quotes"),
        ("scan = True", "lower case"),
        ("scan", "KEY = VALUE"),
        ("spacing = 0,5", "decimals take a point"),
        ("array = “kraken”", "curly quotes"),
        (r'output = "C:\data\x.csv"', "single quotes"),
        (r'output = "C:\new.csv"', "single quotes"),
        ('station = "Zürich"'.encode("cp1252"), "UTF-8"),
        ("sample_rate = 2", "sample-rate is given on line 2 too"),
        ("sample-rate = 2", "given twice"),
        ('frequency = "high"', "frequency: 'high' is not a frequency"),
        ("limit = 2.5", "limit: '2.5' is not a valid integer"),
        ("position = 48", "a list of 2 values, LAT LON"),
        ("rotate = 100", "a size such as 100MB"),
        ("append = 3", "true or false"),
        ("output = true", "needs a value"),
    ],
)
def test_a_mistake_is_named_with_its_line(with_file, line, cause):
    stored = b"\nsample-rate = 1e6\n" + (line if isinstance(line, bytes) else line.encode())
    with pytest.raises(InputError, match=rf"station\.toml, line [34]: .*{cause}"):
        with_file(stored)


def test_a_missing_file_is_one_line(tmp_path):
    done = CliRunner().invoke(main, ["demo", "--config", str(tmp_path / "none.toml")])
    assert (done.exit_code, done.stderr.count("\n")) == (1, 1)
    assert "none.toml: No such file" in done.stderr
