"""An old output is replaced only by a run that is really under way."""

import threading
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from bayesaoa import (
    ULA,
    Block,
    CsvSink,
    Flowgraph,
    Frame,
    SigMFSink,
    Sink,
    Source,
    ULASource,
    make_estimator,
)
from bayesaoa.cli.main import main
from bayesaoa.runtime.execution import supervisor
from tests.helpers.recordings import samples_of
from tests.helpers.support import ROOT, received

SAMPLES = received(ULA(4), [20], 2048, 20).astype("c8")
OUTPUTS = "-o old.csv --plot old.png --record old --overwrite"
CALIBRATION = ROOT / "tests/released/886b93f/stored/calibration.json"  # For five antennas.


def command(line):
    return CliRunner().invoke(main, line, catch_exceptions=False)


def contents():
    return {path.name: path.is_file() and path.read_bytes() for path in Path().iterdir()}


@pytest.fixture(autouse=True)
def old(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("new.npy", SAMPLES)
    Path("old.csv").write_text("last night")
    Path("old.png").write_text("last night")
    graph = Flowgraph()
    source = ULASource(frames=3, frame_size=8, sample_rate=8)
    graph.connect(source, SigMFSink("old", rotate="1s"))
    graph.run()
    return contents()


@pytest.mark.parametrize(
    "mistake",
    [
        "--sources 9",
        "--sources 9 --runner processes",
        "--elevation",
        f"--calibration {CALIBRATION}",
        "--zmq-out nonsense://",
    ],
)
def test_a_run_that_fails_at_once_leaves_every_output_as_it_was(old, mistake):
    done = command(f"estimate new.npy --method music --snapshots 512 {OUTPUTS} {mistake}")
    assert done.exit_code == 1
    assert contents() == old


@pytest.mark.parametrize("runner", ["threads", "processes"])
def test_a_run_that_works_replaces_them_all(runner):
    done = command(f"estimate new.npy --method music --snapshots 512 {OUTPUTS} --runner {runner}")
    assert done.exit_code == 0
    now = contents()
    assert now.keys() == {"new.npy", "old.csv", "old.png", "old.sigmf-meta", "old.sigmf-data"}
    assert (now["old.csv"].count(b"\n"), now["old.png"][1:4]) == (5, b"PNG")
    np.testing.assert_array_equal(samples_of("old"), SAMPLES)


class Deaf(Block):
    def work(self, frame):
        return None


class Feed(Source):
    """Sends what it has been given, and never ends."""

    stays_in_caller = True
    frames = ()

    def generate(self):
        yield from self.frames
        while not threading.Event().wait(0.01):
            yield None


class Confirmed(Sink):
    def setup(self):
        self.event = threading.Event()

    def work(self, frame):
        pass

    def confirm(self):
        self.event.set()


def silent_graph(source):
    graph, deaf = Flowgraph(), Deaf()
    graph.connect(source, deaf, make_estimator("music"), CsvSink("old.csv", overwrite=True))
    graph.connect(source, SigMFSink("old", overwrite=True))
    return graph


def test_a_feed_that_never_answers_costs_nothing(old):
    graph = silent_graph(Feed())
    graph.start()
    graph.stop()
    assert contents() == old


def test_a_run_that_hears_nothing_leaves_no_old_results_as_its_own():
    silent_graph(ULASource(frames=2, frame_size=5)).run()
    assert (Path("old.csv").read_text(), samples_of("old").shape[1]) == ("", 10)


def test_a_quiet_band_is_under_way_after_a_while(monkeypatch):
    monkeypatch.setattr(supervisor, "_QUIET_START_SECONDS", 0)
    feed, witness = Feed(), Confirmed()
    feed.frames = [Frame(SAMPLES)]
    graph = silent_graph(feed)
    graph.connect(feed, witness)
    graph.start()
    assert witness.event.wait(60)
    assert Path("old.csv").read_text() == "last night"  # The estimator has yet to be tried.
    graph.stop()
    assert Path("old.csv").read_text() == ""
    np.testing.assert_array_equal(samples_of("old"), SAMPLES)


@pytest.mark.parametrize(
    "line",
    ["estimate new.npy -o x.kml", "demo -o x.xlsx", "calibrate new.npy --splitter -o x.csv"],
)
def test_an_extension_that_cannot_be_written_is_refused(old, line):
    done = command(line)
    assert (done.exit_code, contents()) == (1, old)
    assert f"cannot write {Path(line).suffix} files" in done.stderr
