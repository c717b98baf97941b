"""How long work tells whoever is listening how far it has come."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")
ProgressListener = Callable[[str, int, int], None]  # stage, steps done, steps in all

_listener: ContextVar[ProgressListener | None] = ContextVar("listener", default=None)


@contextmanager
def listening(listener: ProgressListener | None) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def report(stage: str, done: int, total: int) -> None:
    if listener := _listener.get():
        listener(stage, done, total)


def tracked(items: Iterable[Item], stage: str, total: int) -> Iterator[Item]:
    report(stage, 0, total)
    for done, item in enumerate(items, start=1):
        yield item
        report(stage, done, total)
