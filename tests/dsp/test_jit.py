import os
import shutil
import subprocess
import sys

import pytest

from tests.helpers.support import ROOT

PROGRAM = """
import numpy, bayesaoa.dsp.covariance as module
print(module.__file__, module.covariance(numpy.full((2, 3), 2j))[1])
"""


@pytest.mark.parametrize("user_cache", ["writable", "absent"])
def test_an_install_that_cannot_be_written_to_works(tmp_path, user_cache):
    site = tmp_path / "site"
    shutil.copytree(ROOT / "blocks", site, ignore=shutil.ignore_patterns("__pycache__"))
    (site / "bayesaoa/dsp/__pycache__").touch()  # Unlike a permission, this stops root too.
    home = str(tmp_path) if user_cache == "writable" else os.devnull
    changes = {"PYTHONPATH": str(site), "HOME": home, "XDG_CACHE_HOME": home, "NUMBA_CACHE_DIR": ""}

    def run():
        command = [sys.executable, "-c", PROGRAM]
        done = subprocess.run(command, env=os.environ | changes, capture_output=True, text=True)
        assert done.stdout.startswith(str(site)), done.stderr
        assert done.stdout.endswith(" 4.0\n")
        return done.stderr

    assert "compiling" in run()
    if user_cache == "writable":
        assert "compiling" not in run()


def test_an_edit_to_a_called_kernel_is_noticed(tmp_path):
    shutil.copytree(ROOT / "blocks", tmp_path / "site", ignore=shutil.ignore_patterns("__py*"))
    program = (
        "import numpy as np, bayesaoa\n"
        "from bayesaoa.dsp.search import cost, space\n"
        "line = space.space_of(bayesaoa.ULA(4), (-90.0, 90.0))\n"
        "print(cost.costs_at(line, np.eye(4, dtype=complex) / 4, np.zeros((1, 1)))[0].round(6))"
    )

    def cost_of_white_noise():
        changes = {"PYTHONPATH": str(tmp_path / "site"), "NUMBA_CACHE_DIR": ""}
        return subprocess.check_output([sys.executable, "-c", program], env=os.environ | changes)

    assert float(cost_of_white_noise()) == 0.75
    # With every steering vector zeroed, nothing is explained.
    with (tmp_path / "site/bayesaoa/dsp/search/space.py").open("a") as called:
        called.write("\n@kernel\ndef steer(space, place, ratio, vector):\n    vector.fill(0)\n")
    assert float(cost_of_white_noise()) == 1.0
    assert len(list(tmp_path.glob("site/**/cost.costs_at-*.nbi"))) == 1


def test_the_demo_waits_for_one_build_of_the_search():
    program = (
        "from bayesaoa.cli.main import main\n"
        "main(['demo', '--frames', '20'], standalone_mode=False)\n"
        "from bayesaoa.dsp.inference.explain import explain\n"
        "from bayesaoa.dsp.search.rounds import search\n"
        "print(len(explain.signatures) + len(search.signatures))"
    )
    assert subprocess.check_output([sys.executable, "-c", program]).endswith(b"\n1\n")


def test_a_users_own_numba_code_compiles_after_ours_has_been_loaded():
    program = (
        "import numba, numpy as np, bayesaoa\n"
        "bayesaoa.BayesAoAES().estimate(np.ones((4, 8)), bayesaoa.ULA(4))\n"
        "made = eval('lambda x: np.sort(x * 2).sum()', {'np': np})  # It belongs to no module.\n"
        "print(numba.njit(made)(np.arange(4)))"
    )
    assert subprocess.check_output([sys.executable, "-c", program]) == b"12\n"
