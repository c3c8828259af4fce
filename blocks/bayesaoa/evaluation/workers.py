"""Spreads work over this machine's cores or a Ray cluster, and shows how far it has come."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, Literal, TypeVar

import joblib
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from bayesaoa.errors import InputError

Runner = Literal["processes", "ray"]
Task = TypeVar("Task")
Result = TypeVar("Result")


def spread(
    work: Callable[[Task], Result],
    tasks: Iterable[Task],
    runner: Runner = "processes",
    jobs: int | None = None,
) -> Iterator[Result]:
    """`map(work, tasks)`, `jobs` at a time. Tasks are taken only as workers are ready for them."""
    if runner == "ray":
        return _on_ray(work, tasks, jobs)
    if runner != "processes":
        raise InputError(f'runner must be "processes" or "ray", not {runner!r}')
    pool = joblib.Parallel(jobs or -1, return_as="generator", max_nbytes=None)
    return iter(pool(map(joblib.delayed(work), tasks)))


def _on_ray(
    work: Callable[[Task], Result], tasks: Iterable[Task], jobs: int | None
) -> Iterator[Result]:
    from bayesaoa.runtime.execution.cluster import connect_ray

    ray = connect_ray()
    remote = ray.remote(work)
    most = jobs or 2 * int(ray.cluster_resources().get("CPU", 1))
    running: deque[Any] = deque()
    for task in tasks:
        running.append(remote.remote(task))
        if len(running) >= most:
            yield ray.get(running.popleft())
    yield from map(ray.get, running)


@contextmanager
def progress_bar(
    label: str, total: int | None, *, shown: bool = True
) -> Iterator[Callable[[int], None]]:
    """A bar on standard error, and the function that advances it. A log gets its last state."""
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    console = Console(stderr=True)
    with Progress(*columns, console=console, disable=not shown, redirect_stdout=False) as bar:
        yield partial(bar.advance, bar.add_task(label, total=total))
