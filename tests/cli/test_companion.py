import re
import struct
import subprocess
import sys
from itertools import takewhile

import pytest
from click.testing import CliRunner

from bayesaoa.cli.main import main
from tests.helpers.feed_support import at_home, gnu_radio_python, reserved_port, running
from tests.helpers.support import ROOT


def install(home, *flags):
    environment = {"HOME": str(home), "XDG_STATE_HOME": None, "GRC_HIER_PATH": None}
    return CliRunner().invoke(main, ["companion", *map(str, flags)], env=environment)


@pytest.mark.parametrize("socket", ["pub", "push"])
def test_grcc_builds_the_blocks_and_bearings_come_back_as_messages(tmp_path, socket):
    python, home = gnu_radio_python(), at_home(tmp_path)
    assert install(tmp_path).exit_code == 0
    drawn = (ROOT / "flowgraphs" / "live_companion.grc").read_text()
    (path := tmp_path / "drawn.grc").write_text(
        drawn.replace("{antennas", f"{{socket: {socket}, antennas")
    )
    subprocess.run(["grcc", "-o", tmp_path, path], check=True, capture_output=True, env=home)
    script = tmp_path / "live_companion.py"
    assert f"{socket}_sink" in script.read_text()
    assert not re.search(r"(import|from) bayesaoa", script.read_text())

    with reserved_port() as out, reserved_port() as back:
        theirs = (
            f"--samples-address=tcp://127.0.0.1:{out}",
            f"--bearings-address=tcp://127.0.0.1:{back}",
        )
        ours = (f"gnuradio://127.0.0.1:{out}?socket={socket}", f"--gnuradio-out={back}")
        ours += ("--antennas=2", "--sources=1", "--method=esprit", "--heading=100")
        with (
            running(python, script, *theirs, env=home) as radio,
            running(sys.executable, "-m", "bayesaoa", "estimate", *ours),
        ):
            printed = "".join(takewhile(lambda line: set(line) != {"*", "\n"}, radio.stdout))
    assert float(re.search(r"bearings_deg \. #\(([\d.]+)", printed)[1]) == pytest.approx(70)
    vector = bytes.fromhex(re.search(r"0000: (.*)", printed)[1])
    assert struct.unpack("=f", vector) == pytest.approx([30])


def test_blocks_go_where_this_release_of_companion_looks(tmp_path):
    (state := tmp_path / ".local" / "state" / "gnuradio").mkdir(parents=True)
    install(tmp_path)
    assert len(list(state.glob("bayesaoa_*.block.yml"))) == 2
    assert "--folder" in install(tmp_path, "--folder", next(state.iterdir())).stderr
