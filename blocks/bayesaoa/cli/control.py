"""`bayesaoa control`: inspect and change a running graph from a second process."""

import json
from collections.abc import Callable
from functools import wraps
from typing import Any

import click
import msgspec

from bayesaoa.cli.values import SETTING
from bayesaoa.runtime.stats import BlockStats, bottleneck
from bayesaoa.runtime.transport.control_socket import Request, ask
from bayesaoa.runtime.transport.keys import Keys

Settings = tuple[tuple[str, Any], ...]


@click.group()
def control() -> None:
    """Inspect and change a running graph.

    Start the graph with --control ENDPOINT, or Flowgraph(control=ENDPOINT), and give the same
    ENDPOINT here: PORT, HOST:PORT or ipc://PATH.
    """


def _talks(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the options that find a graph, and a function that asks it."""

    @click.argument("endpoint")
    @click.option("--keys", metavar="FILE", help="The keys that the graph was started with.")
    @wraps(command)
    def with_endpoint(endpoint: str, keys: str | None, **arguments: Any) -> None:
        command(lambda **fields: ask(endpoint, Request(**fields), keys), **arguments)

    return with_endpoint


def _plain(values: Settings) -> dict[str, str]:
    """The graph reads each text, since it alone knows the parameter's type and unit."""
    return {name: str(text) for name, text in values}


_as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON.")


@control.command("list")
@_talks
@_as_json
def list_blocks(request: Callable[..., Any], as_json: bool) -> None:
    """List the blocks, with each one's rate, queue, drops and busy share."""
    reply = request(command="stats")
    if as_json:
        click.echo(json.dumps(reply))
        return
    stats = msgspec.convert(reply, list[BlockStats])
    names = max(len("block"), *(len(block.name) for block in stats))
    kinds = max(len("kind"), *(len(block.kind) for block in stats))
    click.echo(f"{'block':{names}}  {'kind':{kinds}}     frames   frames/s  queue    drops  busy")
    for block in stats:
        counters = "".join(f"  {name}={n}" for name, n in block.counters.items())
        click.echo(
            f"{block.name:{names}}  {block.kind:{kinds}}  {block.frames:9}  {block.rate:9.1f}"
            f"  {block.queue:5}  {block.drops:7}  {block.busy:4.0%}{counters}"
        )
    notes = [f"{block.name}: {block.trouble}" for block in stats if block.trouble]
    if slowest := bottleneck(stats):
        notes.append(f"slowest: {slowest.name}")
    if not (notes or any(block.frames for block in stats)):
        notes.append("no data has arrived yet")
    click.echo("\n".join(notes) or "every block keeps up")


@control.command("get")
@_talks
@click.argument("block")
@click.argument("name", required=False)
@_as_json
def get_values(request: Callable[..., Any], block: str, name: str | None, as_json: bool) -> None:
    """Show a block's parameters, or the value of one."""
    settings = request(command="get", block=block)
    if name and name not in settings:
        raise click.ClickException(f"{block} has no {name!r}; it has {', '.join(settings)}")
    if name or as_json:
        click.echo(json.dumps(settings[name] if name else settings))
    else:
        click.echo("\n".join(f"{name}={json.dumps(value)}" for name, value in settings.items()))


@control.command("set")
@_talks
@click.argument("block")
@click.argument("values", metavar="NAME=VALUE...", nargs=-1, required=True, type=SETTING)
def set_values(request: Callable[..., Any], block: str, values: Settings) -> None:
    """Set parameters, all or none, and show the frame at which they took effect."""
    frame = request(command="set", block=block, values=_plain(values))
    click.echo(f"{block} changed at frame {frame}")


@control.command()
@_talks
@click.argument("block")
@click.argument("method")
@click.argument("values", metavar="[NAME=VALUE]...", nargs=-1, type=SETTING)
def swap(request: Callable[..., Any], block: str, method: str, values: Settings) -> None:
    """Swap an estimator for another method, and show the frame at which it took over."""
    frame = request(command="swap", block=block, kind=method, values=_plain(values))
    click.echo(f"{block} is {method} from frame {frame}")


@control.command()
@click.argument("file")
def keygen(file: str) -> None:
    """Make a file of keys, for a control socket or a link between machines."""
    Keys.generate().save(file)
    click.echo(f"wrote {file}: copy it to both machines, and keep it private", err=True)
