"""Threads. Work is cut the same way however many there are, so results never depend on it."""

import ctypes
import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from typing import TypeVar

from threadpoolctl import threadpool_limits

Item = TypeVar("Item")
Result = TypeVar("Result")

_ACCELERATE = "/System/Library/Frameworks/Accelerate.framework/Accelerate"
# Pool threads start with an empty context, so work nested inside a task runs in that task.
_pool: ContextVar[tuple[ThreadPoolExecutor, int] | None] = ContextVar("pool", default=None)


class _SingleThreadedBlas:
    """BLAS threads are set for the whole process, so the last user to leave restores them."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._limits = ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limits.enter_context(threadpool_limits(1, user_api="blas"))
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limits.close()


single_threaded_blas = _SingleThreadedBlas()


def _limit_accelerate() -> None:
    """threadpoolctl cannot limit Apple's BLAS. From macOS 15, each thread can limit its own."""
    if sys.platform == "darwin":
        with suppress(OSError, AttributeError):
            ctypes.CDLL(_ACCELERATE).BLASSetThreading(1)  # BLAS_THREADING_SINGLE_THREADED


def available_cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


@contextmanager
def threads(jobs: int | None = None) -> Iterator[None]:
    """Within this, `parallel_map` uses `jobs` threads: by default an enclosing pool's, or all."""
    if (enclosing := _pool.get()) and jobs in (None, enclosing[1]):
        yield
        return
    count = jobs or available_cores()
    pool = ThreadPoolExecutor(count, "geokrig", _limit_accelerate)
    token = _pool.set((pool, count))
    try:
        with single_threaded_blas:
            yield
    finally:
        _pool.reset(token)
        pool.shutdown(cancel_futures=True)


def thread_count() -> int:
    return (_pool.get() or (None, 1))[1]


def parallel_map(function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """Results in order. Only a few tasks run ahead of the reader, which bounds memory."""
    pool, count = _pool.get() or (None, 1)
    if pool is None or count == 1 or (isinstance(items, list) and len(items) < 2):
        yield from map(function, items)
        return
    yield from in_order(lambda item: pool.submit(function, item), items, 2 * count)


def in_order(
    submit: Callable[[Item], Future[Result]], items: Iterable[Item], ahead: int
) -> Iterator[Result]:
    running: deque[Future[Result]] = deque()
    for item in items:
        running.append(submit(item))
        if len(running) > ahead:
            yield running.popleft().result()
    while running:
        yield running.popleft().result()


def with_inputs(
    work: Callable[[Iterator[Item]], Iterable[Result]], items: Iterable[Item]
) -> Iterator[tuple[Item, Result]]:
    """Each item with its result, where `work` reads ahead. `itertools.tee` would hold dozens."""
    waiting: deque[Item] = deque()

    def noted() -> Iterator[Item]:
        for item in items:
            waiting.append(item)
            yield item

    for result in work(noted()):
        yield waiting.popleft(), result


def chunks(count: int, size: int) -> list[slice]:
    """Consecutive slices that cover `count` items.

    >>> chunks(5, 3)
    [slice(0, 3, None), slice(3, 5, None)]
    """
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]
