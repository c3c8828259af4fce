"""Ray is started only in a network namespace that has nothing but loopback."""

import os
import sys

import pytest

from bayesaoa import InputError
from bayesaoa.runtime.cluster import connect_ray
from tests.isolation import run_with_ray

# Every test that takes `runner` passes on Ray; these are the ones worth their start-up time.
CHOSEN = "fan_out or live_updates or killed_block or stray_message or merged_in_order"


def test_the_same_graph_tests_pass_under_the_cluster_runner():
    environment = os.environ | {"BAYESAOA_TEST_RAY": "1", "RAY_ADDRESS": "local"}
    chosen = f"ray and ({CHOSEN})"
    options = ("-q", "-p", "no:cacheprovider", "-k", chosen)
    result = run_with_ray("-m", "pytest", "tests/runtime", *options, env=environment)
    assert result.returncode == 0, result.stdout + result.stderr
    assert "skipped" not in result.stdout


def test_a_missing_extra_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "ray", None)
    monkeypatch.setenv("RAY_USAGE_STATS_ENABLED", "0")
    with pytest.raises(InputError, match=r"pip install .*\[ray\]"):
        connect_ray()
