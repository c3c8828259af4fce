"""The `bayesaoa` command: finds a subcommand, and turns our errors into one line."""

import atexit
import gc
import importlib
import io
import os
import sys
from collections.abc import Iterator
from typing import Any

import click

from bayesaoa import errors
from bayesaoa.cli.messages import set_up_messages
from bayesaoa.cli.settings import offer_config
from bayesaoa.errors import BayesAoAError

# Blocks already fill the cores, and BLAS's own threads would spin beside them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# At Python's usual pace, collecting takes a tenth of the start-up.
_OBJECTS_PER_COLLECTION = 20_000

# The summaries are here so that --help imports no subcommand.
COMMANDS = {
    "demo": "Watch an emulated receiver change while the estimator keeps up.",
    "estimate": "Find angles in a recording or a live feed.",
    "locate": "Find transmitters on the map, from stored bearings or live stations.",
    "show": "Open stored results in the view, or as a plot.",
    "calibrate": "Measure each channel's gain, phase and delay.",
    "compare": "Score several methods on the same scenes.",
    "control": "Inspect and change a running graph.",
    "compile": "Compile ahead, so that the first estimate starts at once.",
    "companion": "Install blocks for GNU Radio Companion.",
}


def _command(name: str) -> click.Command:
    command: click.Command = getattr(importlib.import_module(f"bayesaoa.cli.{name}"), name)
    offer_config(command, name, _every_command)
    return command


def _every_command() -> Iterator[click.Command]:
    return map(_command, COMMANDS)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return _command(cmd_name) if cmd_name in COMMANDS else None

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def invoke(self, ctx: click.Context) -> Any:
        before, errors.names_flags = errors.names_flags, True
        try:
            return super().invoke(ctx)
        except BayesAoAError as error:
            raise click.ClickException(str(error)) from error
        except MemoryError:
            raise click.ClickException("out of memory: try fewer --snapshots") from None
        except KeyboardInterrupt:
            sys.exit(130)
        finally:
            errors.names_flags = before


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="bayesaoa")
def main() -> None:
    """Find the angles from which signals reach an antenna array."""
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    atexit.register(gc.freeze)  # The last collection, over all of numba, would delay the exit.
    set_up_messages()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # A legacy code page has no λ.
