"""What a command prints: results on standard output, warnings on standard error."""

import json
from typing import TYPE_CHECKING

import click

from geokrig.messages import figure

if TYPE_CHECKING:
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
        "notes": messages.note_texts,
        "warnings": messages.warning_texts,
        "warning_codes": [warning.code for warning in messages.warnings],
        "outputs": transcript.outputs,
    }
    # JSON has no infinity or NaN, so they become null.
    click.echo(json.dumps(json.loads(json.dumps(document), parse_constant=lambda _: None)))


def _show_text(transcript: "Transcript") -> None:
    notes = [("Note", note) for note in transcript.messages.note_texts]
    for topic, text in [*transcript.lines.items(), *notes]:
        click.echo(f"{topic:<10} {text}")
    for heading, table in transcript.tables.items():
        click.echo(f"\n{heading}" if heading else "")
        shown = table.dropna(axis="columns", how="all").rename_axis([None] * table.index.nlevels)
        click.echo(shown.to_string(float_format=figure, na_rep=""))
    if transcript.outputs:
        outputs = transcript.outputs
        shown = outputs if len(outputs) <= 12 else [*outputs[:3], "...", *outputs[-2:]]
        click.echo(f"\nWrote {', '.join(shown)}")
    if transcript.verdict:
        click.echo(f"\n{transcript.verdict}")
