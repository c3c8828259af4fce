import os

import pytest

from tests.helpers.isolation import is_isolated

# test_cluster.py runs this folder again with BAYESAOA_TEST_RAY set, where Ray may be started.
ON_RAY = bool(os.environ.get("BAYESAOA_TEST_RAY")) and is_isolated()


def pytest_collection_modifyitems(items):
    if ON_RAY:
        items[:] = [item for item in items if "runner" in item.fixturenames]


@pytest.fixture(params=["ray"] if ON_RAY else ["threads", "processes"])
def runner(request):
    return request.param
