"""The package, installed as a user installs it, finds the angles in real recordings."""

import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

from tests.helpers.support import ROOT, require, shared_data

POWDER = ["--spacing", "0.9396", "--snapshots", "128", "--sector", "-32", "32"]
ESTICK = ["--spacing", "0.3936", "--snapshots", "64"]

# Flags, true angles, and the percentage of bursts in which maximum likelihood is within 4°.
RECORDINGS = {
    "powder_client1.npy": (POWDER, [11.8], 100),
    "powder_client4.npy": (POWDER, [-13.1], 92),
    "powder_client7.npy": (POWDER, [-26.8], 98),
    "powder_clients1+7.npy": (POWDER, [-26.8, 11.8], 79),
    "estick_sources7+8+9.npy": (ESTICK, [-22.2, -1.6, 19.7], 100),
}


def run(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    assert result.returncode == 0, result.stderr
    return result.stdout


@pytest.fixture
def project(tmp_path):
    """A copy of the project as it stands, committed or not."""
    project = tmp_path / "project"
    shutil.copytree(
        ROOT / "blocks", project / "blocks", ignore=shutil.ignore_patterns("__pycache__")
    )
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, project)
    return project


def built_wheel(project):
    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", cwd=project)
    (wheel,) = project.glob("dist/*.whl")
    return wheel


def git_url(project):
    require(shutil.which("git"), "git")
    git = ("git", "-c", "user.name=test", "-c", "user.email=test@localhost")
    for command in ("init", "add .", "commit --no-gpg-sign -m copy"):
        run(*git, *command.split(), cwd=project)
    return f"git+{project.as_uri()}"


@pytest.mark.parametrize("origin", [built_wheel, git_url])
def test_an_installed_copy_is_within_three_points_of_maximum_likelihood(origin, project, tmp_path):
    recordings, site = shared_data("recordings"), tmp_path / "site"
    assert {path.name for path in recordings.glob("*.npy")} == RECORDINGS.keys()
    offline = ("--no-deps", "--no-index", "--no-build-isolation", "--no-compile")
    run(sys.executable, "-m", "pip", "install", *offline, "-t", site, origin(project))

    settings = {"PYTHONPATH": str(site), "PYTHONDONTWRITEBYTECODE": ""}
    outside = {"env": os.environ | settings, "cwd": tmp_path}
    imported = run(sys.executable, "-c", "import bayesaoa; print(bayesaoa.__file__)", **outside)
    assert imported.startswith(str(site))

    for name, (flags, truth, maximum_likelihood) in RECORDINGS.items():
        command = ("estimate", recordings / name, *flags, "--sources", str(len(truth)))
        output = run(site / "bin" / "bayesaoa", *command, "--format", "jsonl", **outside)
        estimates = [json.loads(line) for line in output.splitlines()]
        angles = np.array([e["angles_deg"] for e in estimates if e["status"] != "bad-input"])
        samples = np.load(recordings / name)
        assert len(estimates) == samples.shape[1] // int(flags[3])
        assert len(estimates) - len(angles) == np.isnan(samples).any()  # In one burst.
        score = 100 * (np.abs(angles - truth) <= 4).all(axis=1).mean()
        print(f"{name}: {score:.1f}%, against {maximum_likelihood}%")
        assert score >= maximum_likelihood - 3, name
