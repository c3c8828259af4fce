import pytest

from bayesaoa import locate
from tests.helpers import hunts
from tests.helpers.support import shared_data


def test_collars_found_on_foot(tmp_path):
    bare = hunts.scores(tmp_path, *hunts.surveyed("collars"))
    stated = hunts.scores(tmp_path, *hunts.surveyed("collars", std=20))
    assert max(bare.ours_m, stated.ours_m) <= bare.least_squares_m
    assert stated.held >= 0.75


def test_wifi_among_echoes(tmp_path):
    found = hunts.scores(tmp_path, *hunts.surveyed("wifi"))
    assert found.ours_m <= found.least_squares_m / 2


def test_lenths_wild_bearing_is_passed_over():
    (fix,) = locate(shared_data("bearings/lenth.csv"))
    assert hunts.miss_m(fix, (7.21, 1.97)) <= 0.15


@pytest.mark.filterwarnings("ignore::bayesaoa.BayesAoAWarning")
def test_tags_under_a_ceiling_in_three_dimensions(tmp_path):
    assert hunts.scores(tmp_path, *hunts.ceiling()).ours_m <= 0.30
