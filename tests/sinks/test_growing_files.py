"""Results that are appended to, rotated, and moved or emptied by logrotate."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from bayesaoa import CsvSink, InputError, JsonLinesSink, TableSink
from bayesaoa.formats.rotation import Rotation
from bayesaoa.sources.results import read_estimates
from tests.helpers.feed_support import started
from tests.helpers.results import EVERYTHING, made_up, written
from tests.helpers.support import ROOT

pytestmark = pytest.mark.filterwarnings("error")

KINDS = pytest.mark.parametrize("kind", [CsvSink, JsonLinesSink])
NOON = 1_798_200_000  # 2026-12-25 12:00 UTC


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(*angles, times=None):
    times = times or [None] * len(angles)
    return [
        made_up([a], index=n, time=t) for n, (a, t) in enumerate(zip(angles, times, strict=True))
    ]


def stored(*paths):
    return [(e.index, *e.angles_deg) for e in read_estimates(*paths)]


@KINDS
def test_appending_gives_the_file_that_one_run_would(kind):
    written(kind("out", append=True), run(10, 11))
    assert written(kind("out", append=True), run(12)) == written(kind("one"), run(10, 11, 12))


@KINDS
@pytest.mark.parametrize("zeros", [0, 4096])
def test_appending_mends_a_file_cut_at_any_byte(kind, zeros):
    first = [made_up([-60, 30], **EVERYTHING | {"hint": "Ω"}), made_up([7], index=1)]
    whole = written(kind("whole"), first).encode()
    for size in range(len(whole)):
        Path("out").write_bytes(whole[:size] + bytes(zeros))
        *before, new = written(kind("out", append=True), run(99)).encode().splitlines(True)
        assert whole.startswith(kept := b"".join(before)), size
        assert len(kept) >= whole.rfind(b"\n", 0, size) + 1
        assert b"99.0" in new
        indices = [index for index, *_ in stored("out")]
        assert indices == list(range(len(indices)))


@pytest.mark.parametrize(
    ("kind", "old"),
    [
        (CsvSink, (ROOT / "tests/released/886b93f/stored/results.csv").read_text()),
        (CsvSink, '{"index":0,"angles_deg":[],"version":1}\n'),
        (CsvSink, "precious"),
        (JsonLinesSink, '{"index":0,"angles_deg":[],"version":2}\n'),
        (JsonLinesSink, '{"format": "bayesaoa-calibration"}'),
        (JsonLinesSink, "index,time\n"),
        (TableSink, "index,time,status\n"),
    ],
    ids=range(7),
)
def test_appending_to_another_layout_is_refused_at_the_start(kind, old):
    Path("out").write_text(old)
    with pytest.raises(InputError, match="cannot append to out: it is not"):
        kind("out", append=True).start()
    assert Path("out").read_text() == old


def test_a_table_is_appended_under_a_heading_of_its_own():
    written(TableSink("out"), run(10))
    assert written(TableSink("out", append=True), run(11)).count("status") == 2


@KINDS
def test_files_turn_over_on_the_hour_across_restarts(kind):
    minutes = [[50, 59], [59.5, 60, 59.99, 70], [200]]
    for some in minutes:
        sink = kind("night.x", append=True, rotate="1h")
        written(sink, run(*some, times=[NOON + 60 * m for m in some]))
    assert {path.name: stored(path) for path in Path().iterdir()} == {
        "night-20261225T125000Z.x": [(0, 50), (1, 59), (2, 59.5)],
        "night-20261225T130000Z.x": [(3, 60), (4, 59.99), (5, 70)],
        "night.x": [(6, 200)],
    }


@pytest.mark.parametrize("kind", [CsvSink, JsonLinesSink, TableSink])
def test_no_file_passes_its_size_and_their_names_are_in_order(kind):
    written(kind("night.x", rotate="1kB"), run(*range(60)))
    files = sorted(Path().iterdir())
    assert len(files) > 2
    assert max(path.stat().st_size for path in files) <= 1000
    if kind is TableSink:
        assert all("status" in path.read_text().splitlines()[0] for path in files)
    else:
        assert [row for path in files for row in stored(path)] == [(n, n) for n in range(60)]


@KINDS
def test_the_index_goes_on_after_a_kill_in_the_middle_of_rotating(kind):
    written(kind("night-20261225T125000Z.x"), run(10, 11))
    written(kind("night.x", append=True, rotate="1h"), run(12))
    assert stored("night.x") == [(2, 12)]


@KINDS
@pytest.mark.parametrize("how", ["copytruncate", "move"])
def test_logrotate_leaves_two_whole_files(kind, how):
    first, second, third = run(10, 11, 12)
    with started(kind("out")) as sink:
        sink.work(first)
        sink.reopen()
        sink.work(second)
        if how == "move":
            os.rename("out", "out.1")
            sink.reopen()
        else:
            Path("out.1").write_bytes(Path("out").read_bytes())
            os.truncate("out", 0)
        sink.work(third)
    assert Path("out.1").read_text() == written(kind("a"), [first, second])
    assert Path("out").read_text() == written(kind("b"), [third])


FILLER = """
import resource
from bayesaoa import CsvSink
from tests.helpers.results import made_up, written
resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))
written(CsvSink("out"), [made_up([1, 2], index=n) for n in range(50)])
"""


def test_a_full_disk_leaves_whole_estimates():
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    command = [sys.executable, "-B", "-c", FILLER]
    done = subprocess.run(command, capture_output=True, text=True, env=environment)
    assert "cannot write out: File too large" in done.stderr
    found = stored("out")
    assert found == [(n, 1, 2) for n in range(len(found))] != []


@pytest.mark.parametrize(
    ("text", "rotation"),
    [
        ("1h", Rotation(seconds=3600)),
        ("10m", Rotation(seconds=600)),
        ("0.5 s", Rotation(seconds=0.5)),
        ("daily", Rotation(seconds=86400)),
        ("10M", Rotation(size=10**7)),
        ("2GiB", Rotation(size=2**31)),
    ],
)
def test_a_rotation_is_a_time_or_a_size(text, rotation):
    assert Rotation.parse(text) == rotation


@pytest.mark.parametrize("text", ["100", "0s", "-1h", "1ms", "soon", ""])
def test_any_other_is_refused(text):
    with pytest.raises(InputError, match="1h or 30min, or a size"):
        CsvSink("out", rotate=text)
