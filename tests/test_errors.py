"""Python's callers are told of arguments, and the command line's of flags."""

import warnings

import numpy as np
import pytest
from click.testing import CliRunner

from bayesaoa import AttachArray, BayesAoAWarning, GraphError, InputError, Tuner, errors
from bayesaoa.cli.main import main
from tests.runtime.blocks import Count, Keep, chain


@pytest.fixture(autouse=True)
def messages_as_written():
    """In place of the fixture that the other tests have."""


def test_an_error_and_a_warning_name_arguments():
    with pytest.raises(InputError, match=r"^a circle needs `radius` or `spacing`"):
        AttachArray("uca")
    with pytest.warns(BayesAoAWarning, match=r"^see `antenna_axis`$"):
        warnings.warn("see --antenna-axis", BayesAoAWarning, stacklevel=1)


@pytest.mark.parametrize(
    "text",
    ["a--b.npy", "--old.npy", "x/--y", "not '--a --b'", "run `bayesaoa calibrate --blind`"],
)
def test_names_of_files_and_quoted_text_are_left_alone(text):
    assert str(InputError(text)) == text


@pytest.mark.parametrize("runner", ["threads", "processes"])
def test_a_blocks_error_is_worded_for_whoever_started_the_graph(runner, tmp_path):
    with pytest.raises(GraphError, match="give `sample_rate`"):
        chain(Count(), Tuner(bandwidth=1), Keep()).run(runner)
    np.save(tmp_path / "x.npy", np.ones((4, 100), complex))
    flags = ["--bandwidth=1kHz", "--method=esprit", f"--runner={runner}"]
    done = CliRunner().invoke(main, ["estimate", str(tmp_path / "x.npy"), *flags])
    assert "give --sample-rate" in done.output
    assert not errors.names_flags
