"""The one seam between work and where it runs: local threads or processes, or a Dask cluster."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import partial
from multiprocessing import current_process
from typing import Any, TypeVar

from geokrig.errors import InputError
from geokrig.options import RunOptions
from geokrig.parallel import parallel_map, thread_count, threads

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Result = TypeVar("Result")

_client: ContextVar[Any] = ContextVar("client", default=None)


@contextmanager
def running(options: RunOptions) -> Iterator[None]:
    """Within this, work runs where the options say."""
    with ExitStack() as stack:
        if options.scheduler is not None and not on_cluster():
            client = stack.enter_context(_cluster().connected(options.scheduler))
            stack.callback(_client.reset, _client.set(client))
        stack.enter_context(threads(options.jobs))
        yield


def on_cluster() -> bool:
    return _client.get() is not None


def distribute(
    function: Callable[[Shared, Item], Result],
    shared: Shared,
    items: Iterable[Item],
    processes: int = 0,
) -> Iterator[Result]:
    """`function(shared, item)` for each item, in order. A worker is sent `shared` only once.

    `processes` is how many the work would repay starting, if it is mostly Python.
    """
    if on_cluster():
        return _cluster().cluster_map(_client.get(), function, shared, items)
    # A daemon, such as another pool's worker, may have no children.
    if (count := min(processes, thread_count())) > 1 and not current_process().daemon:
        from geokrig.processes import process_map

        return process_map(count, function, shared, items)
    return parallel_map(partial(function, shared), items)


def _cluster() -> Any:
    try:
        from geokrig import cluster
    except ImportError as error:
        raise InputError(
            "`--scheduler` needs Dask, which is not installed. Install geokrig with its [dask] "
            "extra.",
            code="missing-library",
        ) from error
    return cluster
