"""The one seam between work and where it runs: local threads or processes, or a Dask cluster."""

import gc
import os
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from multiprocessing import current_process
from typing import Any, TypeVar

from geokrig.errors import GeokrigError, InputError
from geokrig.options import RunOptions
from geokrig.running.parallel import (
    in_order,
    parallel_map,
    single_threaded_blas,
    thread_count,
    threads,
)

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Result = TypeVar("Result")

_client: ContextVar[Any] = ContextVar("client", default=None)
_shared: list[Any] = []  # In a worker.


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
        return process_map(count, function, shared, items)
    return parallel_map(partial(function, shared), items)


def _cluster() -> Any:
    try:
        from geokrig.running import cluster
    except ImportError as error:
        raise InputError(
            "`--scheduler` needs Dask, which is not installed. Install geokrig with its [dask] "
            "extra.",
            code="missing-library",
        ) from error
    return cluster


def process_map(
    count: int, function: Callable[[Any, Any], Any], shared: Any, items: Iterable[Any]
) -> Iterator[Any]:
    """Many small fits are mostly Python, so threads would take turns.

    loky's workers, unlike the standard library's, do not run the user's script again.
    """
    import loky

    pool = loky.ProcessPoolExecutor(count, initializer=_start, initargs=(shared, os.getpid()))
    try:
        yield from in_order(partial(pool.submit, _run, function), items, 3 * count)
        pool.shutdown()  # Only workers that are still busy need to be killed.
    except loky.BrokenProcessPool as error:
        raise GeokrigError(
            "A worker process ended, perhaps for lack of memory. Give fewer `--jobs`.",
            code="worker-ended",
        ) from error
    finally:
        pool.shutdown(kill_workers=True)


def _start(shared: Any, parent: int) -> None:
    def end_with_parent() -> None:
        if os.name == "nt":  # There an orphan keeps its parent's number.
            import psutil

            with suppress(psutil.NoSuchProcess):
                psutil.Process(parent).wait()
        while os.name != "nt" and os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    _shared.append(shared)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent stops it, with one message.
    gc.set_threshold(200_000, 20, 100)
    threading.Thread(target=end_with_parent, daemon=True).start()


def _run(function: Callable[[Any, Any], Any], item: Any) -> Any:
    with single_threaded_blas:
        return function(_shared[0], item)
