"""What each release offered is still offered, and its programs still run."""

import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import click

from bayesaoa.cli.estimate import estimate
from bayesaoa.cli.main import main
from tests.helpers.support import ROOT
from tests.helpers.surface import surface
from tests.released.releases import RELEASES, every_file, every_release, lines_of

NEED_FEEDS = {
    "link_receive.py": ["5600"],
    "link_send.py": ["127.0.0.1:5600"],
    "live_gnuradio.py": ["tcp://127.0.0.1:5555"],
    "live_kraken.py": ["127.0.0.1"],
    "live_pluto.py": ["ip:fake"],
    "live_soapy.py": ["driver=fake"],
}
SHORTENED = {"live_view.py": ["--address=0", "--seconds=0.2"], "paper_tables.py": ["--runs=1"]}


def withdrawn(release):
    return sorted(set(lines_of(release.folder / "surface.txt")) - set(surface()))


@every_release
def test_every_name_argument_and_flag_is_still_offered(release):
    assert withdrawn(release) == []


def test_a_flag_that_is_removed_is_noticed(monkeypatch):
    monkeypatch.setattr(estimate, "params", [p for p in estimate.params if "--hedge" not in p.opts])
    assert "bayesaoa estimate --hedge" in withdrawn(RELEASES[0])


def test_every_folder_is_pinned_and_no_script_is_stored_twice():
    here = Path(__file__).parent
    assert {path.parent for path in here.glob("*/surface.txt")} == {r.folder for r in RELEASES}
    scripts = [path.read_bytes() for path in here.glob("*/*/*.py")]
    assert len(set(scripts)) == len(scripts)


@every_file("manual/commands.txt")
def test_the_manuals_commands_parse(path):
    for line in lines_of(path):
        command, words = main, shlex.split(line)
        while isinstance(command, click.Group):
            command = command.get_command(click.Context(command), words.pop(0))
        assert any(command.make_context(command.name, words).params.values()), line


@every_file("flowgraphs/*.grc")
def test_a_companion_drawing_finds_our_blocks_and_their_parameters(path):
    used = re.findall(r"id: (bayesaoa_\w+)\n +parameters: \{(.*)\}", "\n".join(lines_of(path)))
    assert used
    for block, parameters in used:
        offered = lines_of(ROOT / f"blocks/bayesaoa/cli/companion_blocks/{block}.block.yml")
        assert {f"- id: {name}" for name in re.findall(r"(\w+): ", parameters)} <= set(offered)


@every_release
def test_the_manuals_examples_and_the_scripts_run(release, tmp_path):
    def is_run_elsewhere(script):
        """The paper's tables take long, and today's script has a test of its own."""
        today = ROOT / "flowgraphs" / script.name
        return script.name == "paper_tables.py" and lines_of(today) == lines_of(script)

    paths = sorted(release.folder.glob("*/*.py"))
    assert len(paths) == release.scripts
    scripts = [
        (str(path), (NEED_FEEDS | SHORTENED).get(path.name, []), path.name in NEED_FEEDS)
        for path in paths
        if not is_run_elsewhere(path)
    ]
    command = [sys.executable, Path(__file__).with_name("run_scripts.py")]
    done = subprocess.run(
        command, input=json.dumps(scripts), cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert "Traceback" not in done.stderr
    assert done.stdout.count(f"== {release.folder}") == len(scripts)
