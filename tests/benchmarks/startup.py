"""Seconds from launch to the first answer, beside Python importing what we stand on."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from bayesaoa import ULA
from tests.helpers.support import received


def seconds(*arguments, runs=5):
    times = []
    for _ in range(runs):
        start = time.perf_counter()
        subprocess.run(
            [sys.executable, *arguments], env=environment, capture_output=True, check=True
        )
        times.append(time.perf_counter() - start)
    return np.median(times)


with tempfile.TemporaryDirectory() as folder:
    environment = os.environ | {"NUMBA_CACHE_DIR": folder, "PYTHONDONTWRITEBYTECODE": ""}
    np.save(recording := Path(folder, "scene.npy"), received(ULA(8), [-20, 5, 30], 64, 20))
    estimate = ("-m", "bayesaoa", "estimate", recording, "--spacing", "0.5", "--limit", "1")
    print(f"the very first estimate: {seconds(*estimate, runs=1):.1f} s (target 40)")
    print(f"any later one: {seconds(*estimate):.2f} s (target 2)")
    print(f"--help: {seconds('-m', 'bayesaoa', '--help'):.2f} s (target 0.5)")
    print(f"importing numba and zmq: {seconds('-c', 'import numba, zmq'):.2f} s")
