import os
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from bayesaoa import AttachArray, CsvSink, FileSource, Flowgraph, InputError, SigMFSink
from bayesaoa.cli.main import main
from bayesaoa.graph.overwriting import protect, protect_graph
from tests.helpers.recordings import WRITERS, exact_samples, samples_of, write_sigmf

SAMPLES = exact_samples()


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("link", [os.link, os.symlink])
@pytest.mark.parametrize(
    "form", ["npy", "iqf", "sigmf name", "sigmf data", "sigmf collection", "sigmf folder"]
)
def test_no_file_of_a_recording_is_written_under_any_name(form, link, tmp_path):
    (folder := tmp_path / "in").mkdir()
    path, _ = WRITERS[form](folder, exact_samples(length=3000))
    for n, file in enumerate(filter(Path.is_file, folder.rglob("*"))):
        link(file, f"{n}.sigmf-data")
        for written in (str(file), f"{n}.sigmf-data", f"{n}.sigmf-meta", f"{n}"):
            with pytest.raises(InputError, match="is an input"):
                protect([str(path)], [written])


def test_a_dataset_of_another_name_and_a_later_part_are_inputs(tmp_path):
    write_sigmf(tmp_path / "x", SAMPLES, about={"core:dataset": "iq.bin", "bayesaoa:run": "1"})
    os.rename("x.sigmf-data", "iq.bin")
    write_sigmf(tmp_path / "x-part2", SAMPLES, about={"bayesaoa:run": "1"})
    for read, written in (("x", "iq.bin"), ("x", "x-part2"), ("x-part2", "x")):
        with pytest.raises(InputError, match="is an input"):
            protect([read], [written])


def test_a_detached_header_is_an_input():
    Path("x.bin").write_bytes(bytes(64))
    Path("x.bin.hdr").write_bytes(b"\x09\x07\x02\x00\x07rx_rate")
    with pytest.raises(InputError, match="is an input"):
        protect(["x.bin"], ["x.bin.hdr"])


def test_a_file_on_standard_input_is_an_input(tmp_path, monkeypatch):
    write_sigmf(tmp_path / "x", SAMPLES)
    with open("x.sigmf-data") as file, pytest.raises(InputError, match="standard input"):
        monkeypatch.setattr("bayesaoa.graph.overwriting._STDIN", file.fileno())
        protect(["-"], ["x"])


def test_a_graphs_sinks_may_not_write_what_its_blocks_read(tmp_path):
    source = FileSource(write_sigmf(tmp_path / "x", SAMPLES))
    Path("array.csv").write_text("x,y\n0,0\n0,0.5\n")
    protect_graph([source, AttachArray("array.csv"), SigMFSink("y"), CsvSink("y.csv")])
    for sink in (SigMFSink("x", overwrite=True), CsvSink("array.csv", overwrite=True)):
        with pytest.raises(InputError, match="is an input"):
            protect_graph([source, AttachArray("array.csv"), sink])
    graph = Flowgraph()
    graph.connect(source, SigMFSink("x", overwrite=True))
    with pytest.raises(InputError, match="is an input"):
        graph.run()


def test_recording_a_raw_file_under_its_own_stem_twice_loses_nothing():
    for samples in (-SAMPLES, SAMPLES):
        samples.T.tofile("walk.cf32")
        arguments = "estimate walk.cf32 --antennas 4 --record walk --overwrite"
        assert CliRunner().invoke(main, arguments).exit_code == 0
        np.testing.assert_array_equal(samples_of("walk.sigmf-meta"), samples)
    refused = CliRunner().invoke(main, "estimate walk.sigmf-data --record ./walk --overwrite")
    assert "is an input" in refused.output
    np.testing.assert_array_equal(samples_of("walk"), SAMPLES)
