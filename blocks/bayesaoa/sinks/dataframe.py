"""Estimates as a pandas table."""

import os
from collections.abc import Iterable
from typing import TYPE_CHECKING

from bayesaoa.errors import InputError
from bayesaoa.formats.results.csv_rows import COLUMNS, rows_of
from bayesaoa.records.estimate import Estimate
from bayesaoa.sources.results import read_estimates

if TYPE_CHECKING:
    import pandas

_DTYPES = {int: "Int64", float: "float64"}  # Int64 holds blanks.


def to_dataframe(
    estimates: Estimate | Iterable[Estimate] | str | os.PathLike[str],
) -> "pandas.DataFrame":
    """A row for each angle, and one for an estimate that has none, with CsvSink's columns.

    Usage: `to_dataframe(graph.stream(estimator))`, `to_dataframe("results.jsonl")`
    """
    try:
        import pandas
    except ImportError:
        raise InputError("to_dataframe needs pandas: run pip install pandas") from None
    if isinstance(estimates, str | os.PathLike):
        estimates = read_estimates(estimates)
    rows = []
    for estimate in estimates if isinstance(estimates, Iterable) else [estimates]:
        if not isinstance(estimate, Estimate):
            raise InputError(f"to_dataframe takes estimates, not {type(estimate).__name__}")
        rows += rows_of(estimate.to_dict())
    dtypes = {name: _DTYPES[kind] for name, kind in COLUMNS.items() if kind in _DTYPES}
    return pandas.DataFrame(rows, columns=list(COLUMNS)).astype(dtypes).drop(columns="version")
