"""Estimates as a pandas table."""

import io
from collections.abc import Iterable
from typing import TYPE_CHECKING

from bayesaoa.errors import InputError
from bayesaoa.estimate import Estimate
from bayesaoa.sinks.text import CsvSink

if TYPE_CHECKING:
    import pandas


def to_dataframe(estimates: Estimate | Iterable[Estimate]) -> "pandas.DataFrame":
    """A row for each angle, and one for an estimate that has none, with CsvSink's columns.

    Usage: `to_dataframe(graph.stream(estimator))`, `to_dataframe(sink.results)`
    """
    try:
        import pandas
    except ImportError:
        raise InputError("to_dataframe needs pandas: run pip install pandas") from None
    sink = CsvSink()
    lines = [sink.heading()]
    for estimate in [estimates] if isinstance(estimates, Estimate) else estimates:
        if not isinstance(estimate, Estimate):
            raise InputError(f"to_dataframe takes estimates, not {type(estimate).__name__}")
        lines.append(sink.lines(estimate))
    table = pandas.read_csv(io.StringIO("".join(lines)), float_precision="round_trip")
    return table.drop(columns="version")
