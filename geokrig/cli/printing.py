"""What a command prints: results on standard output; warnings and progress on standard error."""

import json
import logging
import shutil
import sys
import textwrap
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import click

from geokrig.messages import figure
from geokrig.running.progress import ProgressListener, listening

if TYPE_CHECKING:
    import pandas as pd

    from geokrig.api.transcript import Transcript


def show(transcript: "Transcript", as_json: bool) -> None:
    for warning in transcript.messages.warning_texts:
        click.echo(f"Warning: {warning}", err=True)
    if as_json:
        _show_json(transcript)
    else:
        _show_text(transcript)


def _show_json(transcript: "Transcript") -> None:
    messages = transcript.messages
    document = transcript.document | {
        "description": transcript.lines,
        "verdict": transcript.verdict or None,
        "findings": transcript.findings,
        "notes": messages.note_texts,
        "warnings": messages.warning_texts,
        "warning_codes": [warning.code for warning in messages.warnings],
        "outputs": transcript.outputs,
    }
    # JSON has no infinity or NaN, so they become null.
    click.echo(json.dumps(json.loads(json.dumps(document), parse_constant=lambda _: None)))


def _show_text(transcript: "Transcript") -> None:
    """The verdict, what was done, the tables, and the files."""
    paragraphs = [_wrapped(transcript.verdict), "\n".join(map(_wrapped, transcript.findings))]
    if not transcript.brief:
        notes = [("Note", note) for note in transcript.messages.note_texts]
        lines = [*transcript.lines.items(), *notes]
        paragraphs.append("\n".join(_wrapped(text, f"{topic:<10} ") for topic, text in lines))
        paragraphs += [_table(heading, table) for heading, table in transcript.tables.items()]
    if outputs := transcript.outputs:
        shown = outputs if len(outputs) <= 12 else [*outputs[:3], "...", *outputs[-2:]]
        paragraphs.append(f"Wrote {', '.join(shown)}")
    click.echo("\n\n".join(filter(None, paragraphs)))


def _wrapped(text: str, label: str = "") -> str:
    """Only for a terminal, so that a script finds each sentence on one line."""
    if sys.stdout is None or not sys.stdout.isatty():  # A windowed program has no console.
        return label + text
    width = min(shutil.get_terminal_size().columns, 100)
    return textwrap.fill(text, width, initial_indent=label, subsequent_indent=" " * len(label))


def _table(heading: str, table: "pd.DataFrame") -> str:
    shown = table.dropna(axis="columns", how="all").rename_axis([None] * table.index.nlevels)
    return f"{heading}\n{shown.to_string(float_format=figure, na_rep='')}".lstrip("\n")


@contextmanager
def showing_progress(style: str) -> Iterator[None]:
    logging.getLogger("geokrig.compiling").disabled = style == "none"
    if style == "auto" and sys.stderr is not None and sys.stderr.isatty():
        with _bar() as listener, listening(listener):
            yield
    else:
        with listening(_json_lines() if style == "json" else None):
            yield


@contextmanager
def _bar() -> Iterator[ProgressListener]:
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Reading", total=None)

        def show(stage: str, done: int, total: int) -> None:
            (bar.update if done else bar.reset)(
                task, description=stage, completed=done, total=total
            )

        yield show


def _json_lines() -> ProgressListener:
    shown, when = None, 0.0

    def show(stage: str, done: int, total: int) -> None:
        nonlocal shown, when
        now = stage, 100 * done // max(total, 1)
        if now != shown or time.monotonic() > when + 1:  # A line a percent, or a second.
            shown, when = now, time.monotonic()
            click.echo(json.dumps({"stage": stage, "done": done, "total": total}), err=True)

    return show
