"""What a command prints: results on standard output, warnings on standard error."""

from __future__ import annotations

import json
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    import pandas as pd

    from geokrig.api.fit import Fit
    from geokrig.api.ledger import Remarks
    from geokrig.geo.grid import Grid


@dataclass
class Result:
    remarks: Remarks
    outputs: list[str] = field(default_factory=list)
    lines: dict[str, str] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)  # By heading.
    document: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, fit: Fit, remarks: Remarks | None = None, outputs: Any = ()) -> Result:
        from geokrig.api import summary

        remarks = fit.remarks + remarks if remarks else fit.remarks
        tables = {"": summary.summary_table(fit)}
        if fit.subsets:
            tables["Subsets"] = summary.subset_table(fit)
        return cls(
            remarks, list(outputs), summary.describe(fit), tables, summary.as_json(fit, tables[""])
        )

    def with_grid(self, grid: Grid, bands: list[str]) -> Result:
        from geokrig.geo.crs import crs_text

        shown = bands if len(bands) <= 12 else [*bands[:4], "...", bands[-1]]
        self.lines |= {"Grid": grid.description, "Bands": ", ".join(shown)}
        self.document["bands"] = bands
        self.document["grid"] = {
            "crs": crs_text(grid.crs),
            "width": grid.width,
            "height": grid.height,
            "bounds": list(grid.bounds),
        }
        return self

    def show(self, as_json: bool) -> None:
        notes, warnings = self.remarks.notes, self.remarks.warnings
        for warning in warnings:
            click.echo(f"Warning: {warning}", err=True)
        if as_json:
            closing = {"notes": notes, "warnings": warnings, "outputs": self.outputs}
            # JSON has no infinity or NaN, so they become null.
            finite = json.loads(json.dumps(self.document | closing), parse_constant=lambda _: None)
            click.echo(json.dumps(finite))
            return
        from geokrig.api.summary import figure

        for topic, text in [*self.lines.items(), *(("Note", note) for note in notes)]:
            click.echo(f"{topic:<10} {text}")
        for heading, table in self.tables.items():
            shown = table.dropna(axis="columns", how="all").rename_axis(
                [None] * table.index.nlevels
            )
            click.echo(
                f"\n{heading}"
                + "\n" * bool(heading)
                + shown.to_string(float_format=figure, na_rep="")
            )
        if self.outputs:
            click.echo(f"\nWrote {', '.join(self.outputs)}")
