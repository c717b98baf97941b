"""Local worker processes, for many small fits. Those are mostly Python, so threads take turns.

loky's workers, unlike the standard library's, do not run the user's script again.
"""

import gc
import os
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import loky

from geokrig.errors import GeokrigError
from geokrig.parallel import in_order, single_threaded_blas

_shared: list[Any] = []  # In a worker.


def process_map(
    count: int, function: Callable[[Any, Any], Any], shared: Any, items: Iterable[Any]
) -> Iterator[Any]:
    pool = loky.ProcessPoolExecutor(count, initializer=_start, initargs=(shared, os.getpid()))
    try:
        yield from in_order(partial(pool.submit, _run, function), items, 3 * count)
    except loky.BrokenProcessPool as error:
        raise GeokrigError(
            "A worker process ended, perhaps for lack of memory. Give fewer `--jobs`.",
            code="worker-ended",
        ) from error
    finally:
        pool.shutdown(kill_workers=True)


def _start(shared: Any, parent: int) -> None:
    def end_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    _shared.append(shared)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent stops it, with one message.
    gc.set_threshold(200_000, 20, 100)
    if os.name == "posix":  # On Windows a launcher may stand between the two.
        threading.Thread(target=end_with_parent, daemon=True).start()


def _run(function: Callable[[Any, Any], Any], item: Any) -> Any:
    with single_threaded_blas:
        return function(_shared[0], item)
