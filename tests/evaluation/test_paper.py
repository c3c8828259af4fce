import re
import subprocess
import sys

import numpy as np
import pytest

from bayesaoa import BayesAoAES, Estimate
from bayesaoa.estimators.methods.bayes import PAPER_THRESHOLDS
from bayesaoa.evaluation import paper
from bayesaoa.evaluation.paper import Cell
from tests.helpers.support import ROOT


def test_one_search_scores_each_threshold_as_its_own_search_would():
    cell = Cell(6, 1e-4)
    for run in range(3):
        frame, expected = cell.frame(run), []
        for threshold in PAPER_THRESHOLDS:
            alone = BayesAoAES(
                sources=3, threshold=threshold, refine=False, seed=run, **paper.AS_THE_PAPER
            )
            estimate = Estimate.from_frame(*alone.work(frame))
            right = np.allclose(estimate.angles_deg, frame.truth)
            expected.append([right, estimate.details["iterations"]])
        assert paper.early_stopping(cell, run) == expected


@pytest.mark.parametrize("method", ["em", "sage"])
def test_a_good_start_matters_as_the_paper_says(method):
    good, random = (
        np.mean([paper.from_a_start(method, good, Cell(8, 1e-3, 60), run)[1] for run in range(30)])
        for good in (True, False)
    )
    assert good > 0.8 and random < 0.6


def test_the_script_prints_every_table():
    command = [sys.executable, ROOT / "flowgraphs" / "paper_tables.py", "--runs", "2"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert re.findall(r"### Table (\d)", printed) == ["1", "2", "3", "4"]
    assert "Hedge picks" in printed
    assert len(re.findall(r"^\| [468] +\| [01]\.\d+ +(\| \d+/\d+ +){9}\|", printed, re.M)) >= 15
    assert re.search(r"brute force +\| 100/4960 +\| \d+/4960", printed)
