import csv
import json
import subprocess
import sys

import click
import pytest
from click.testing import CliRunner

from bayesaoa import AWGNChannel, CollectSink, Source, ULASource, make_estimator
from bayesaoa.cli.outputs import output_options
from tests.helpers.results import scan


def run(*arguments, quiet=False):
    """Send an endless stream to the outputs. Gives the result, the graph and a sink of our own."""
    graphs, sink = [], CollectSink()

    @click.command()
    @output_options
    def command(outputs):
        graphs.append(graph := outputs.graph())
        source, estimator = (
            ULASource(angles_deg=[20], frame_size=16),
            make_estimator("music", sources=1),
        )
        graph.connect(source, AWGNChannel(snr_db=20), estimator)
        outputs.run(graph, estimator, sink, quiet=quiet)

    result = CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False)
    return result, graphs and graphs[0], sink


@pytest.mark.parametrize("runner", ["threads", "processes"])
def test_every_sink_gets_exactly_the_limit(tmp_path, runner):
    path = tmp_path / "bearings.jsonl"
    _, _, sink = run("--limit", 25, "--track", "--output", path, "--runner", runner)
    records = [json.loads(line) for line in path.read_text().splitlines()]
    assert [record["index"] for record in records] == list(range(25))
    assert len(sink.results) == 25
    assert records[-1]["tracks"][0]["angle_deg"] == pytest.approx(20, abs=0.5)


def test_the_format_follows_the_extension_unless_it_is_given(tmp_path):
    path = tmp_path / "bearings.CSV"
    run("--limit", 2, "-o", path)
    assert [row["index"] for row in csv.DictReader(path.read_text().splitlines())] == ["0", "1"]
    run("--limit", 1, "-o", path, "--format", "jsonl", "--overwrite")
    assert json.loads(path.read_text())["index"] == 0


def test_quiet_prints_estimates_only_when_asked():
    assert "angles in degrees" in run("--limit", 1)[0].stdout
    assert run("--limit", 1, quiet=True)[0].stdout == ""
    assert json.loads(run("--limit", 1, "--format", "jsonl", quiet=True)[0].stdout)["index"] == 0


def test_each_flag_reaches_its_sink(tmp_path):
    _, graph, _ = run(
        *(
            "--limit",
            3,
            "--plot",
            tmp_path / "run.png",
            "--view-address",
            0,
            "--control",
            "127.0.0.1:*",
        ),
        *("--kraken-out", 0, "--station", "Roof", "--position", -33.9, 18.4, "--heading", 90),
        *("--gnuradio-out", "tcp://127.0.0.1:*", "--zmq-out", "tcp://127.0.0.1:*"),
    )
    frames = {block.kind: block.frames for block in graph.stats()}
    for kind in ("PlotSink", "LiveView", "KrakenSink", "GnuRadioSink", "ZmqJsonSink"):
        assert frames[kind] == 3
    station = {"station": "Roof", "latitude_deg": -33.9, "longitude_deg": 18.4, "heading_deg": 90}
    assert graph.get("kraken-sink").items() >= station.items()
    assert graph.control_endpoint.startswith("tcp://127.0.0.1:")
    assert (tmp_path / "run.png").exists()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("--control-keys", "keys"), "--control"),
        (("-o", "run.svg", "--plot", "./run.svg"), "same file"),
        (("--limit", 0), "--limit"),
    ],
)
def test_flags_that_cannot_work_are_refused(arguments, cause):
    result, graph, _ = run(*arguments)
    assert (result.exit_code, graph) == (2, [])
    assert cause in result.stderr


def test_no_sink_is_imported_until_its_flag_is_given():
    code = "import sys, bayesaoa.cli.outputs; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not [
        name for name in loaded if name.startswith(("bayesaoa.sinks", "scipy", "matplotlib"))
    ]


def test_the_limit_and_the_summary_count_no_heartbeats(caplog):
    class Scan(Source):
        gives = "estimates"

        def generate(self):
            yield from scan({1: [10]}, windows=9)

    @click.command()
    @output_options
    def command(outputs):
        outputs.run(outputs.graph(), Scan())

    caplog.set_level("INFO")
    done = CliRunner().invoke(command, ["--limit=4", "--format=jsonl", "--heading=15"])
    records = [json.loads(line) for line in done.stdout.splitlines()]
    assert [(r["index"], r["bearings_deg"]) for r in records] == [(n, [5]) for n in range(4)]
    assert "4 ok; 1 transmitter\n" in caplog.text
