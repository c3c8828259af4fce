"""The manual's examples and the scripts in flowgraphs/ run, and the manual matches the code."""

import re
import shlex
import subprocess
import sys

import click
import pytest

from bayesaoa.cli.main import main
from bayesaoa.dsp.inference import constants
from tests.helpers import block_reference
from tests.helpers.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TESTS = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "tests").rglob("test_*.py"))
# A script that needs a feed or arguments has a test of its own, which names it.
SCRIPTS = [path for path in sorted((ROOT / "flowgraphs").glob("*.py")) if path.name not in TESTS]


def examples(page, language="python"):
    return re.findall(f"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def commands(page):
    lines = "".join(examples(page, "sh")).replace("\\\n", "")
    return re.findall(
        r"(?:^|[ /])bayesaoa ((?:demo|estimate|locate|show|c[a-z]+)\b.*)", lines, re.M
    )


def assert_runs(script, folder):
    done = subprocess.run([sys.executable, script], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda path: path.name)
def test_a_pages_examples_run_in_order(page, tmp_path):
    script = tmp_path / "examples.py"
    script.write_text("\n".join(examples(page)), encoding="utf-8")
    assert_runs(script, tmp_path)


@pytest.mark.parametrize("line", [line for page in PAGES for line in commands(page)])
def test_a_command_in_the_manual_parses(line, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (settings,) = examples(ROOT / "docs" / "service.md", "toml")
    (tmp_path / "station.toml").write_text(settings, encoding="utf-8")
    # Most name a radio or a file of the reader's, so they cannot be run.
    command, words = main, shlex.split(line, comments=True)
    while isinstance(command, click.Group):
        command = command.get_command(click.Context(command), words.pop(0))
    assert any(command.make_context(command.name, words).params.values())


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: path.name)
def test_a_script_runs(script, tmp_path):
    assert_runs(script, tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]


def test_the_table_of_constants_is_whole():
    page = (ROOT / "docs" / "estimator.md").read_text()
    listed = set(re.findall(r"`([A-Z_]+)`", page.partition("## Constants")[2]))
    declared = {name for name in vars(constants) if name.isupper()}
    assert listed == declared - {"Z95", "ERRORS", "ECHOES"}


def test_the_block_reference_is_current():
    assert block_reference.PAGE.read_text(encoding="utf-8") == block_reference.render(), "make docs"
