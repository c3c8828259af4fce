"""A released version's package, taken from git, and the processor time of either version."""

import io
import os
import resource
import subprocess
import sys
import tarfile
from pathlib import Path

ROOT = Path(__file__).parents[2]


def unpacked(commit, folder):
    """The folder to import it from, or None if git or that commit is not at hand."""
    try:
        command = ["git", "-C", ROOT, "archive", commit, "blocks"]
        archive = subprocess.run(command, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        return None
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    return Path(folder, "blocks")


def processor_seconds(package, arguments):
    """User and system time of the command, with the package in this folder, as a user runs it."""
    environment = {
        name: value
        for name, value in os.environ.items()
        if not name.endswith("_NUM_THREADS") and name != "PYTHONDONTWRITEBYTECODE"
    }
    before = _childrens_seconds()
    subprocess.run(
        [sys.executable, "-m", "bayesaoa", *arguments],
        env=environment | {"PYTHONPATH": str(package)},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        check=True,
    )
    return _childrens_seconds() - before


def _childrens_seconds():
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime
