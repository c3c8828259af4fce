"""Ray is started only in network namespaces that have no way out."""

import json
import os
import secrets
import sys
import tempfile

import pytest

from bayesaoa import InputError
from bayesaoa.runtime.execution.cluster import connect_ray
from tests.helpers.isolation import run_with_ray

# Actors are slow to start, so a few tests stand for the rest. RAY_TESTS=test runs them all.
CHOSEN = os.environ.get("RAY_TESTS", "killed_block or (live_updates and ray-1)")


@pytest.fixture
def environment():
    """With a token and a folder of the test's own. The folder's path must fit in a socket's."""
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        token = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex()}
        yield os.environ | token | {"RAY_TMPDIR": folder, "RAY_USAGE_STATS_ENABLED": "0"}


def test_the_same_graph_tests_pass_under_the_cluster_runner(environment):
    environment |= {"BAYESAOA_TEST_RAY": "1", "RAY_ADDRESS": "local"}
    options = ("-q", "-p", "no:cacheprovider", "-k", CHOSEN)
    result = run_with_ray("-m", "pytest", "tests/runtime", *options, env=environment)
    assert result.returncode == 0, result.stdout + result.stderr
    assert "skipped" not in result.stdout


def test_two_nodes_give_the_output_of_threads(environment, tmp_path):
    environment.pop("RAY_ADDRESS", None)
    result = run_with_ray("-m", "tests.runtime.two_nodes", tmp_path / "out", env=environment)
    assert result.returncode == 0, result.stderr
    threads, ray = json.loads((tmp_path / "out").read_text()).values()
    assert (threads["nodes"], ray["nodes"]) == (1, 2)
    assert len(ray["estimates"]) == 200
    assert ray["estimates"] == threads["estimates"]


def test_a_missing_extra_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "ray", None)
    monkeypatch.setenv("RAY_USAGE_STATS_ENABLED", "0")
    with pytest.raises(InputError, match=r"pip install .*\[ray\]"):
        connect_ray()
