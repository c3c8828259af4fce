"""Ray is started only in a network namespace that has nothing but loopback."""

import os
import sys

import pytest

from bayesaoa import InputError
from bayesaoa.runtime.execution.cluster import connect_ray
from tests.helpers.isolation import run_with_ray

# Actors are slow to start, so a few tests stand for the rest. RAY_TESTS=test runs them all.
CHOSEN = os.environ.get("RAY_TESTS", "fan_out or killed_block or (live_updates and ray-2)")


def test_the_same_graph_tests_pass_under_the_cluster_runner():
    environment = os.environ | {"BAYESAOA_TEST_RAY": "1", "RAY_ADDRESS": "local"}
    options = ("-q", "-p", "no:cacheprovider", "-k", CHOSEN)
    result = run_with_ray("-m", "pytest", "tests/runtime", *options, env=environment)
    assert result.returncode == 0, result.stdout + result.stderr
    assert "skipped" not in result.stdout


def test_a_missing_extra_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "ray", None)
    monkeypatch.setenv("RAY_USAGE_STATS_ENABLED", "0")
    with pytest.raises(InputError, match=r"pip install .*\[ray\]"):
        connect_ray()
