"""Type-checks the manual's examples and flowgraphs/ as a user's editor would: `make lint`."""

import re
import sys
import tempfile
from pathlib import Path

from mypy import api

from tests.helpers.support import ROOT
from tests.test_manual import PAGES, examples

# What the package takes at run time, the type checker must take too.
CONVERSIONS = """
from pathlib import Path
import numpy as np
import bayesaoa as b

source = b.ULASource(angles_deg=np.array([1.0]), amplitudes=[1], positions=[[0, 0], [0, 1]])
source.angles_deg = [2, 3]
stored: tuple[float, ...] = source.angles_deg
b.FileSource([Path("a"), "b"]), b.FileSource(Path("a")), b.CsvSink(Path("a"))
b.AttachArray(b.ULA(4), channels=range(4)), b.AttachArray(Path("a")), b.AttachArray(np.eye(2))
b.BayesAoAES(sector_deg=[-30, 30], grid_deg=np.arange(9)), b.HedgeController(thresholds=[1, 2])
b.ULASource(antennas="many")  # type: ignore[arg-type]
"""


def main():
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "conversions.py").write_text(CONVERSIONS, encoding="utf-8")
        for page in filter(examples, PAGES):
            script = Path(folder, re.sub(r"\W", "_", page.name) + ".py")
            script.write_text("\n".join(examples(page)), encoding="utf-8")
        options = ["--allow-untyped-defs", "--check-untyped-defs", "--follow-imports=silent"]
        report, errors, status = api.run([*options, folder, str(ROOT / "flowgraphs")])
    print(report + errors, end="")
    return status


if __name__ == "__main__":
    sys.exit(main())
