"""The four tables of arXiv 2110.07992, each with our figures beside the published ones."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from bayesaoa.estimators.methods.bayes import PAPER_THRESHOLDS
from bayesaoa.evaluation import paper
from bayesaoa.evaluation.paper import Cell
from bayesaoa.evaluation.report import markdown_table
from bayesaoa.evaluation.workers import progress_bar, spread

_ANTENNAS = (4, 6, 8)
_VARIANCES = {"1e-2": 1e-2, "1e-4": 1e-4, "1e-6": 1e-6}
_REACHES = {"whole grid": 90, "±60°": 60}
_HEADLINE = Cell(8, 1e-6)

# As published. For EM and SAGE: % right in amplitudes, % right in angles, iterations.
_BY_START = {
    ("em", "good"): (100, 100, 53),
    ("em", "random"): (28, 18, 109),
    ("sage", "good"): (100, 100, 8),
    ("sage", "random"): (29, 31, 166),
}
_BY_ANTENNAS = {
    (4, "em"): (49, 7.9, 58),
    (4, "sage"): (8.3, 96.5, 52),
    (6, "em"): (98, 0, 23),
    (6, "sage"): (36, 0, 476),
    (8, "em"): (100, 100, 33),
    (8, "sage"): (100, 100, 24),
}
# For BayesAoA-ES: % right and draws, at each of the five thresholds.
_BY_THRESHOLD = {
    (4, 1e-2): ((2, 100), (4, 200), (2, 500), (6, 600), (8, 1000)),
    (6, 1e-2): ((20, 600), (26, 600), (28, 900), (32, 1000), (36, 1000)),
    (8, 1e-2): ((38, 800), (42, 900), (56, 1000), (54, 1000), (64, 1000)),
    (4, 1e-4): ((4, 100), (16, 200), (18, 400), (18, 600), (42, 800)),
    (6, 1e-4): ((42, 300), (44, 400), (50, 800), (66, 900), (68, 900)),
    (8, 1e-4): ((64, 400), (80, 700), (72, 900), (72, 1000), (74, 1000)),
    (4, 1e-6): ((6, 100), (8, 200), (16, 400), (20, 400), (40, 500)),
    (6, 1e-6): ((42, 300), (58, 400), (60, 500), (68, 600), (70, 900)),
    (8, 1e-6): ((54, 300), (68, 400), (82, 700), (92, 900), (94, 1000)),
}


def tables(runs: int, hyperopt_runs: int = 0) -> Iterator[str]:
    """Markdown, a table at a time. Only the headline cell is run on hyperopt."""
    yield _by_start(runs)
    yield _by_antennas(runs)
    yield _by_threshold(runs)
    yield _computation(runs)
    yield _hedge(runs)
    if hyperopt_runs:
        yield _on_hyperopt(hyperopt_runs)


def _by_start(runs: int) -> str:
    rows = [
        (method.upper(), start, *_em_cells(published, method, start == "good", 8, runs))
        for (method, start), published in _BY_START.items()
    ]
    return _titled(
        "Table 1: EM and SAGE by initialisation",
        f"N=8, σ²=1e-3, {runs} runs. % right in amplitudes/% right in angles/iterations.",
        markdown_table(("method", "start", "paper", *_REACHES), rows),
    )


def _by_antennas(runs: int) -> str:
    rows = [
        (antennas, method.upper(), *_em_cells(published, method, True, antennas, runs))
        for (antennas, method), published in _BY_ANTENNAS.items()
    ]
    return _titled(
        "Table 2: EM and SAGE by N",
        f"σ²=1e-3, the same good starts for every N, {runs} runs. Cells as in table 1.",
        markdown_table(("N", "method", "paper", *_REACHES), rows),
    )


def _em_cells(
    published: tuple[float, ...], method: str, good: bool, antennas: int, runs: int
) -> Iterator[str]:
    yield "/".join(map(str, published))
    for reach in _REACHES.values():
        trial = partial(paper.from_a_start, method, good, Cell(antennas, 1e-3, reach))
        yield _figures(_mean(trial, runs), shares=2)


def _by_threshold(runs: int) -> str:
    rows: list[Any] = []
    for antennas in _ANTENNAS:
        columns: list[list[str]] = []
        for variance in _VARIANCES.values():
            published = _BY_THRESHOLD[antennas, variance]
            columns.append([*(f"{right}/{draws}" for right, draws in published), "", ""])
            columns += [_column(Cell(antennas, variance, r), runs) for r in _REACHES.values()]
        labels = (*PAPER_THRESHOLDS, "brute force", "our search")
        rows += [(antennas, *row) for row in zip(labels, *columns, strict=True)]
    heading = [name for v in _VARIANCES for name in (f"σ²={v}: paper", *_REACHES)]
    return _titled(
        "Table 3: BayesAoA-ES",
        f"The paper's algorithm on the compiled engine, {runs} runs. % right/draws; "
        "for brute force and our search, evaluations.",
        markdown_table(("N", "ε_g", *heading), rows),
    )


def _column(cell: Cell, runs: int) -> list[str]:
    by_threshold = _mean(partial(paper.early_stopping, cell), runs)
    others = (
        _mean(partial(paper.whole_search, m, cell), runs) for m in ("brute-force", "bayesaoa-es")
    )
    return [_figures(means) for means in (*by_threshold, *others)]


def _computation(runs: int) -> str:
    def whole(method: str, **parameters: Any) -> Callable[[Cell], np.ndarray]:
        return lambda cell: _mean(partial(paper.whole_search, method, cell, **parameters), runs)

    methods = (
        ("brute force", "100/4960", whole("brute-force")),
        ("BayesAoA", "90/1000", whole("bayesaoa", algorithm="paper")),
        ("BayesAoA-ES, ε_g=0.05", "92/954", whole("bayesaoa-es", **paper.AS_THE_PAPER)),
        ("our search", "", whole("bayesaoa-es")),
    )
    rows = []
    for label, published, measure in methods:
        means = [measure(_HEADLINE._replace(reach_deg=reach)) for reach in _REACHES.values()]
        rows.append((label, published, *map(_figures, means), f"{1 - means[0][1] / 4960:.1%}"))
    return _titled(
        "Table 4: computation saved",
        f"N=8, σ²=1e-6, the compiled engine, {runs} runs. % right/evaluations.",
        markdown_table(("method", "paper", *_REACHES, "saved, whole grid"), rows),
    )


def _hedge(runs: int) -> str:
    cells = [Cell(*c) for c in product(_ANTENNAS, _VARIANCES.values(), _REACHES.values())]
    picks = np.reshape(list(spread(partial(paper.hedged, runs), cells)), (len(_ANTENNAS), -1))
    heading = [f"σ²={variance}, {reach}" for variance in _VARIANCES for reach in _REACHES]
    return _titled(
        "The threshold that Hedge picks",
        f"β=0.5, ζ=0.1, the compiled engine, after {runs} frames. "
        "The paper gives one: 0.05 at N=8, σ²=1e-6.",
        markdown_table(
            ("N", *heading), [(n, *row) for n, row in zip(_ANTENNAS, picks, strict=True)]
        ),
    )


def _on_hyperopt(runs: int) -> str:
    cells = []
    for engine in ("hyperopt", "compiled"):
        options: dict[str, Any] = paper.AS_THE_PAPER | {"engine": engine}
        trial = partial(paper.whole_search, "bayesaoa-es", _HEADLINE, **options)
        cells.append(_figures(_mean(trial, runs, slow=engine == "hyperopt")))
    return _titled(
        "The headline cell on hyperopt",
        f"N=8, σ²=1e-6, ε_g=0.05, whole grid, the same {runs} scenes. % right/evaluations.",
        markdown_table(("paper", "hyperopt", "compiled"), [("92/954", *cells)]),
    )


def _mean(trial: Callable[[int], Any], runs: int, slow: bool = False) -> np.ndarray:
    results = []
    with progress_bar("runs", runs, shown=slow) as advance:
        for result in spread(trial, range(runs)):
            results.append(result)
            advance(1)
    return np.mean(results, axis=0)


def _figures(means: np.ndarray, shares: int = 1) -> str:
    """The first few are shares, and are shown as percentages."""
    return "/".join(f"{100 * mean if n < shares else mean:.0f}" for n, mean in enumerate(means))


def _titled(title: str, caption: str, table: str) -> str:
    return f"### {title}\n\n{caption}\n\n{table}"
