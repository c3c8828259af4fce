"""Estimates or fixes as a pandas table."""

import os
from collections.abc import Iterable
from typing import TYPE_CHECKING, Protocol, runtime_checkable

from bayesaoa.errors import InputError
from bayesaoa.formats.fixes import record
from bayesaoa.formats.results.csv_rows import COLUMNS, rows_of
from bayesaoa.records.estimate import Estimate
from bayesaoa.records.fix import Fix
from bayesaoa.sources.results import read_estimates

if TYPE_CHECKING:
    import pandas

_DTYPES = {int: "Int64", float: "float64"}  # Int64 holds blanks.


@runtime_checkable
class _Score(Protocol):
    """As `compare` gives them, from a layer above this one."""

    @property
    def error_over_bound(self) -> float: ...


def to_dataframe(
    estimates: Estimate | Fix | Iterable[Estimate | Fix | _Score] | str | os.PathLike[str],
) -> "pandas.DataFrame":
    """A row for each angle, and one for an estimate that has none, with CsvSink's columns.

    Fixes have a row each, and so have `compare`'s scores.

    Usage: `to_dataframe(graph.stream(estimator))`, `to_dataframe("results.jsonl")`
    """
    try:
        import pandas
    except ImportError:
        raise InputError("to_dataframe needs pandas: run pip install pandas") from None
    if isinstance(estimates, str | os.PathLike):
        estimates = read_estimates(estimates)
    rows, fixes, scores = [], [], []
    for estimate in estimates if isinstance(estimates, Iterable) else [estimates]:
        if isinstance(estimate, Fix):
            fixes.append(record.row_of(estimate.to_dict()))
        elif isinstance(estimate, Estimate):
            rows += rows_of(estimate.to_dict())
        elif isinstance(estimate, _Score):
            scores.append(vars(estimate))
        else:
            kind = type(estimate).__name__
            raise InputError(f"to_dataframe takes estimates or fixes, not {kind}")
    if sum(map(bool, (rows, fixes, scores))) > 1:
        raise InputError("estimates and fixes have different columns: give to_dataframe one kind")
    if scores:
        return pandas.DataFrame(scores)
    columns = record.COLUMNS if fixes else COLUMNS
    dtypes = {name: _DTYPES[kind] for name, kind in columns.items() if kind in _DTYPES}
    table = pandas.DataFrame(fixes or rows, columns=list(columns))
    return table.astype(dtypes).drop(columns="version")
