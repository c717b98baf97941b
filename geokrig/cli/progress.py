"""Progress on standard error: a bar for people, JSON lines for programs."""

import json
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

import click

from geokrig.progress import Listener, listening


@contextmanager
def showing_progress(style: str) -> Iterator[None]:
    if style == "auto" and sys.stderr is not None and sys.stderr.isatty():
        with _bar() as listener, listening(listener):
            yield
    else:
        with listening(_json_lines() if style == "json" else None):
            yield


@contextmanager
def _bar() -> Iterator[Listener]:
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Reading", total=None)

        def show(stage: str, done: int, total: int) -> None:
            (bar.update if done else bar.reset)(
                task, description=stage, completed=done, total=total
            )

        yield show


def _json_lines() -> Listener:
    shown, when = None, 0.0

    def show(stage: str, done: int, total: int) -> None:
        nonlocal shown, when
        now = stage, 100 * done // max(total, 1)
        if now != shown or time.monotonic() > when + 1:  # A line a percent, or a second.
            shown, when = now, time.monotonic()
            click.echo(json.dumps({"stage": stage, "done": done, "total": total}), err=True)

    return show
