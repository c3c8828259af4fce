import os
import shutil
import subprocess
import sys

import pytest

from tests.support import ROOT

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
