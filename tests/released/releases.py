"""The releases that are pinned, each in a folder named by its commit.

To pin another, add its folder and a line to RELEASES. A script or example that is byte-identical
to an earlier release's is not stored again.
"""

import csv
import json
from pathlib import Path
from typing import NamedTuple

import pytest


class Release(NamedTuple):
    commit: str
    flags: str
    """What made its stored results from its recording and calibration."""
    truth_deg: list[list[float]]
    """For each of those results."""
    scripts: int
    """How many its folder holds."""

    @property
    def folder(self):
        return Path(__file__).parent / self.commit

    @property
    def stored(self):
        return self.folder / "stored"


RELEASES = [
    Release("886b93f", "--snapshots 1024", [[-100, 40]] * 3, scripts=24),
    Release(
        "432bc6d", "--scan --track --position 48 11 --heading 100", [[-100], [40]] * 2, scripts=11
    ),
]

every_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.commit)


def every_file(pattern):
    paths = [path for release in RELEASES for path in sorted(release.folder.glob(pattern))]
    assert paths, pattern
    names = [f"{path.parents[1].name}/{path.name}" for path in paths]
    return pytest.mark.parametrize("path", paths, ids=names)


def lines_of(path):
    return path.read_text(encoding="utf-8").splitlines()


def records_of(path):
    """As the standard library reads JSON Lines or CSV."""
    lines = lines_of(path)
    return list(csv.DictReader(lines) if path.suffix == ".csv" else map(json.loads, lines))
