"""`bayesaoa demo`: the whole chain on an emulated receiver that keeps changing."""

import click
from rich.console import Console
from rich.table import Table

import bayesaoa
from bayesaoa.cli.outputs import Outputs, output_options
from bayesaoa.cli.values import Sectioned
from bayesaoa.evaluation.regimes import RegimeScores

_REGIMES = ((8, 20), (8, 0), (6, 0), (6, 10), (4, 10), (4, 25), (8, 25))  # Antennas, SNR in dB.
_FIRST_DEG, _LAST_DEG = (-45, -5, 25), (-25, 10, 50)
_SNAPSHOTS = 16
_VIEW_RATE = 20  # Frames a second.
_SCAN_SECONDS = 4


@click.command(cls=Sectioned)
@click.option(
    "--frames", type=click.IntRange(1), default=300, show_default=True, help="In each regime."
)
@click.option("--seed", type=click.IntRange(0), default=0, help="Another seed, another run.")
@click.option("--scan", is_flag=True, help="Scan an emulated band of many transmitters instead.")
@click.option("--hunt", is_flag=True, help="Drive after a hidden transmitter instead.")
@output_options
def demo(frames: int, seed: int, scan: bool, hunt: bool, outputs: Outputs) -> None:
    """Follow three moving sources while the antennas and the noise change.

    With --view it runs in real time until Ctrl-C, and the changes are yours to make.
    """
    if scan and hunt:
        raise click.UsageError("give either --scan or --hunt")
    if hunt:
        _hunt(seed, outputs)
    elif scan:
        _scan(seed, outputs)
    else:
        _follow(frames, seed, outputs)


def _hunt(seed: int, outputs: Outputs) -> None:
    from bayesaoa.cli.lasting_view import LastingView

    source = bayesaoa.DriveSource(realtime=outputs.view, seed=seed)
    estimator = bayesaoa.BayesAoAES(seed=seed, name="estimator")
    graph = outputs.graph()
    graph.connect(source, estimator)
    outputs.locate = True
    fox = f"The fox is hidden at {source.latitude_deg:.5f}, {source.longitude_deg:.5f}."
    click.echo(fox, err=outputs.format is not None)
    outputs.run(graph, estimator, quiet=True, has_poses=True, lasting_view=LastingView)


def _scan(seed: int, outputs: Outputs) -> None:
    seconds = None if outputs.view else _SCAN_SECONDS
    source = bayesaoa.BandSource(seconds=seconds, realtime=outputs.view, seed=seed)
    estimator = bayesaoa.BayesAoAES(seed=seed, name="estimator")
    graph = outputs.graph()
    graph.connect(source, bayesaoa.SignalFinder(spectrum=outputs.view), estimator)
    outputs.track = True
    if not outputs.view:
        table = Table("kind", "MHz", "kHz wide", "SNR dB", "angle °", title="On the air", box=None)
        for column in table.columns[1:]:
            column.justify = "right"
        for each in source.on_air:
            megahertz = f"{(source.frequency + each.offset) / 1e6:.4f}"
            figures = (f"{n:.1f}" for n in (each.bandwidth / 1e3, each.snr_db, each.angle_deg))
            table.add_row(each.kind, megahertz, *figures)
        is_taken = outputs.format is not None or outputs.log == "-"
        Console(stderr=is_taken, highlight=False).print(table)
    listeners = [bayesaoa.Listener()] if outputs.view else []
    for listener in listeners:
        graph.tap(source, listener)
    outputs.run(graph, estimator, *listeners, quiet=True, is_band=True)


def _follow(frames: int, seed: int, outputs: Outputs) -> None:
    total = frames * len(_REGIMES)
    source = bayesaoa.ULASource(
        angles_deg=_FIRST_DEG,
        drift_deg=tuple((b - a) / total for a, b in zip(_FIRST_DEG, _LAST_DEG, strict=True)),
        frames=None if outputs.view else total,
        frame_size=_SNAPSHOTS,
        sample_rate=_SNAPSHOTS * _VIEW_RATE,
        realtime=outputs.view,
        seed=seed,
    )
    channel = bayesaoa.AWGNChannel(snr_db=_REGIMES[0][1], seed=seed)
    estimator = bayesaoa.BayesAoAES(sources=len(_FIRST_DEG), seed=seed, name="estimator")
    hedge = bayesaoa.HedgeController()

    graph = outputs.graph()
    graph.connect(source, channel, bayesaoa.SnapshotBuffer(_SNAPSHOTS), estimator, hedge)
    graph.feedback(hedge, estimator)
    graph.schedule(source, frame=total, drift_deg=0)
    if outputs.view:
        outputs.run(graph, hedge, quiet=True)
        return
    for regime, (antennas, snr_db) in enumerate(_REGIMES):
        graph.schedule(source, frame=regime * frames, antennas=antennas)
        graph.schedule(channel, frame=regime * frames, snr_db=snr_db)
    scores = RegimeScores(frames=frames)
    outputs.run(graph, hedge, scores, quiet=True)

    console = Console(stderr=outputs.format is not None, highlight=False)
    console.print(f"Three moving sources, {_SNAPSHOTS} snapshots an estimate, no starting guess.")
    console.print(scores.table([snr_db for _, snr_db in _REGIMES]))
