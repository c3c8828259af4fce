"""`bayesaoa companion`: our blocks, for GNU Radio Companion."""

import os
from importlib import resources
from pathlib import Path

import click

from bayesaoa.errors import InputError


@click.command()
@click.option(
    "--folder", metavar="FOLDER", help="Install here.  [default: where Companion keeps your own]"
)
def companion(folder: str | None) -> None:
    """Install two blocks in GNU Radio Companion: samples out to us, and bearings back.

    They are made of GNU Radio's own ZeroMQ blocks, so its Python needs nothing of ours.
    """
    target = Path(folder).expanduser() if folder else _own_blocks()
    try:
        target.mkdir(parents=True, exist_ok=True)
        for block in (resources.files("bayesaoa.cli") / "companion_blocks").iterdir():
            (target / block.name).write_bytes(block.read_bytes())
    except OSError as error:
        raise InputError(f"cannot write in {target}: {error.strerror}; give --folder") from None
    click.echo(f"Installed in {target}. Restart Companion, and look under bayesaoa.")


def _own_blocks() -> Path:
    """Late releases of 3.10 keep a state folder, and read the older one only while it is absent."""
    if chosen := os.environ.get("GRC_HIER_PATH"):
        return Path(chosen)
    state = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state") / "gnuradio"
    return state if state.is_dir() else Path.home() / ".grc_gnuradio"
