"""`bayesaoa compile`: run a small example of everything that compiles on first use."""

import warnings

import click

import bayesaoa
from bayesaoa.errors import BayesAoAWarning, InputError
from bayesaoa.runtime.block import Block


@click.command()
def compile() -> None:
    """Compile ahead all that `bayesaoa estimate` uses, as for an image or a service.

    The code is kept in NUMBA_CACHE_DIR if that is set.
    """
    # Not at the top, where --help would wait for numba.
    from bayesaoa.dsp.jit_cache import Cache, cache_folder

    try:
        folder = cache_folder()
    except OSError as error:
        raise InputError(f"cannot keep compiled code ({error}): set NUMBA_CACHE_DIR") from None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", BayesAoAWarning)  # The examples' answers do not matter.
        _estimate_frames()
        _cut_bytes()
        tuner = bayesaoa.Tuner(bandwidth=25e3)
        _estimate_stream(bayesaoa.DCRemover(), tuner, bayesaoa.SnapshotBuffer(256))
        _estimate_stream(bayesaoa.SignalFinder())
        _estimate_stream(bayesaoa.Wideband(-200e3, 200e3))
    if Cache.has_failed:
        raise InputError(f"not all of the compiled code could be kept in {folder}")
    click.echo(f"The compiled code is in {folder}")


def _estimate_frames() -> None:
    import numpy as np

    rng = np.random.default_rng(0)
    line, circle = bayesaoa.ULA(6), bayesaoa.UCA(6, 0.4)
    signals, noise = (rng.normal(size=(rows, 128)).view(complex) for rows in (2, 6))
    x = line.steering([-20, 30]) @ signals + 0.1 * noise
    for name in bayesaoa.estimator_names():
        bayesaoa.make_estimator(name, sources=2).estimate(x, line)
    bayesaoa.BayesAoAES().estimate(x.astype(np.complex64), line)
    bayesaoa.BayesAoAES().estimate_many(x[None], line)
    bayesaoa.BayesAoAES(sources=2, refine=False).estimate(x, line)
    bayesaoa.BayesAoAES(sources=2, algorithm="paper").estimate(x, line)
    x = circle.steering([-20, 100], [10, 50]) @ signals + 0.1 * noise
    bayesaoa.BayesAoAES(elevation=True).estimate(x, circle)


def _cut_bytes() -> None:
    import numpy as np

    from bayesaoa.dsp.scan.cells import BytePairs, FilterBank

    FilterBank(64).transform([BytePairs(np.zeros((2, 128), np.uint16), 128)], 1)


def _estimate_stream(*blocks: Block) -> None:
    graph, estimator = bayesaoa.Flowgraph(), bayesaoa.BayesAoAES()
    graph.connect(bayesaoa.BandSource(seconds=0.2, seed=0), *blocks, estimator)
    list(graph.stream(estimator))
