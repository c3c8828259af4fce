import json
import subprocess
import sys

import numpy as np
import pytest
from click.testing import CliRunner

from bayesaoa import UCA, ULA
from bayesaoa.cli.main import main
from tests.helpers.recordings import pairs, write_sigmf
from tests.helpers.support import received, run_cli

SCENE = received(ULA(6), [-20, 35], 512, snr_db=25).astype(np.complex64)
TWO = "--sources 2 --snapshots 128"


@pytest.fixture(autouse=True)
def scene(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("scene.npy", SCENE)


def estimates(arguments):
    command = ["estimate", *arguments.split(), "--output", "out.jsonl", "--overwrite"]
    result = CliRunner().invoke(main, command, catch_exceptions=False)
    assert result.exit_code == 0, result.stderr
    with open("out.jsonl") as lines:
        return [json.loads(line) for line in lines]


def angles(arguments):
    return np.array([estimate["angles_deg"] for estimate in estimates(arguments)])


def test_a_short_file_needs_no_flags():
    (estimate,) = estimates("scene.npy")
    assert (estimate["status"], estimate["snapshots"]) == ("ok", 512)
    np.testing.assert_allclose(estimate["angles_deg"], [-20, 35], atol=0.1)


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        (f"{TWO} --hedge", [[-20, 35]] * 4),
        (f"{TWO} --overlap 64 --remove-dc", [[-20, 35]] * 7),
        (f"{TWO} --limit 3 --method esprit --replicas 2", [[-20, 35]] * 3),
        ("--sources 2 --channels 5,4,3,2", [[-35, 20]]),
        ("--sources 2 --spacing 50cm --frequency 299.792458MHz", [[-20, 35]]),
        ("--sources 1 --sector -40 0 --method music --seed 1", [[-20]]),
        ("--sources 2 --set grid_deg=[-21,0,34,60] --set refine=false", [[-21, 34]]),
        ("--squelch 10", [[]]),
    ],
)
def test_flags_reach_their_blocks(flags, expected):
    tolerance = 3 if "--sector" in flags else 0.4  # A source that is left out pulls the other.
    np.testing.assert_allclose(angles(f"scene.npy {flags}"), expected, atol=tolerance)


def test_a_bad_frame_gets_a_status_and_the_stream_goes_on():
    np.save("bad.npy", SCENE * np.repeat([1, np.nan, 0, 1], 128))
    statuses = [estimate["status"] for estimate in estimates(f"bad.npy {TWO}")]
    assert statuses == ["ok", "bad-input", "no-signal", "ok"]


def test_standard_input_gives_what_the_file_gives():
    command = f"estimate - --antennas 6 --dtype cf32 {TWO} --format jsonl --runner processes"
    piped = subprocess.run(
        [sys.executable, "-m", "bayesaoa", *command.split()],
        input=pairs(SCENE).tobytes(),
        capture_output=True,
        check=True,
    )
    found = [json.loads(line)["angles_deg"] for line in piped.stdout.splitlines()]
    np.testing.assert_allclose(found, angles(f"scene.npy {TWO}"), atol=1e-4)


@pytest.mark.parametrize("replay", ["", "--array kraken --radius 30cm"])
def test_a_retune_is_followed_and_a_recording_replays_the_same(replay, tmp_path):
    circles = [UCA(5, radius, clockwise=True) for radius in (0.3, 0.45)]
    samples = np.hstack([received(circle, [170], 300, snr_db=30) for circle in circles])
    tunings = [(0, 299_792_458), (300, 449_688_687)]
    captures = [{"core:sample_start": n, "core:frequency": hertz} for n, hertz in tunings]
    write_sigmf(tmp_path / "air", samples, "cf64_le", captures, {"core:sample_rate": 1000})
    live = estimates("air --array kraken --radius 30cm --sources 1 --record copy")
    np.testing.assert_allclose([e["angles_deg"] for e in live], [[170]] * 6, atol=0.3)
    assert [(e["status"], e["frequency"]) for e in live[2:4]] == [("ok", f) for _, f in tunings]
    assert estimates(f"copy.sigmf-data --sources 1 {replay}") == live


def test_a_recording_with_a_channel_map_replays_under_the_same_flags():
    flags = f"{TWO} --channels 5,4,3,2 --spacing 0.5"
    assert estimates(f"scene.npy {flags} --record copy") == estimates(f"copy {flags}")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("absent.npy", "absent.npy: No such file"),
        ("unknown://feed --dtype cu8", "--dtype"),
        ("unknown://feed --antenna-axis 0", "--antenna-axis is for files"),
        ("- --variable x", "--variable is for a file"),
        ("-", "--antennas and --dtype"),
        ("scene.npy --spacing 16.5cm", "--frequency"),
        ("scene.npy --frequency high", "--frequency: 'high' is not a frequency"),
        ("scene.npy --offset 300kHz", "--bandwidth"),
        ("scene.npy --bandwidth 25kHz", "--sample-rate"),
        ("scene.npy --sources 6", "antennas"),
        ("scene.npy --sources many", "--sources"),
        ("scene.npy --method magic", "music"),
        ("scene.npy --set colour=red", "no parameter 'colour'"),
        ("scene.npy -o scene.npy --overwrite", "is an input"),
    ],
)
def test_bad_input_gets_one_line(arguments, cause):
    result = CliRunner().invoke(main, ["estimate", *arguments.split()], catch_exceptions=False)
    assert result.exit_code == 1
    (line,) = [line for line in result.stderr.splitlines() if not line.startswith("bayesaoa: ")]
    assert cause in line
    np.testing.assert_array_equal(np.load("scene.npy"), SCENE)


def test_a_cut_file_warns_once_and_prints_only_results(tmp_path):
    (tmp_path / "cut.cf32").write_bytes(pairs(SCENE).tobytes()[:-5])
    result = run_cli("estimate", "cut.cf32", "--antennas", 6, *TWO.split(), "--format", "jsonl")
    assert result.returncode == 0
    assert [json.loads(line)["index"] for line in result.stdout.splitlines()] == [0, 1, 2]
    assert result.stderr.count("cut short") == 1


def test_help_imports_nothing_heavy():
    code = "import sys, bayesaoa.cli.estimate; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numba", "scipy", "matplotlib", "hyperopt", "h5py"} & set(loaded)
