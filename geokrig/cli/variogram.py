"""`geokrig variogram`"""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import geokrig
from geokrig.cli import flags
from geokrig.errors import InputError
from geokrig.options import DataOptions, DataVariogramOptions, RunOptions, VariogramOptions

if TYPE_CHECKING:
    from geokrig.api.transcript import Transcript


@flags.command("variogram", DataOptions, RunOptions, VariogramOptions)
@click.argument("points")
@click.option("--out", metavar="FILE", help="The table (.csv) or its plot (.png, .svg, .pdf).")
@click.option("--plot", metavar="FILE", help="The plot, beside a table.")
@click.option("--fitted", metavar="MODEL.gkm", help="Add this model's curve and posterior band.")
def command(
    transcript: "Transcript",
    points: str,
    out: str | None,
    plot: str | None,
    fitted: str | None,
    overwrite: bool,
    **keywords: Any,
) -> None:
    """Compute the variogram of the residuals from the trend.

    \b
    Examples:
      geokrig variogram meuse.gpkg --value zinc --transform log --out zinc.png
      geokrig variogram meuse.gpkg --value zinc --directions 0,45,90,135 --fitted zinc.gkm
    """
    from geokrig.api.jobs import check_outputs
    from geokrig.api.transcript import recording
    from geokrig.io.output.points import write_points
    from geokrig.io.output.staging import together
    from geokrig.plots.style import FIGURE_SUFFIXES

    if out and Path(out).suffix.lower() not in (".csv", *FIGURE_SUFFIXES):
        raise InputError(
            f"`--out {out}` is neither a table nor a plot. End it with .csv, .png or .svg.",
            code="bad-output",
        )
    csv = out if out and out.lower().endswith(".csv") else None
    plots = list(dict.fromkeys(filter(None, [None if csv else out, plot])))
    with recording():  # The model's own summary is not part of this command's output.
        model = geokrig.load(fitted) if fitted else None
    settings = DataVariogramOptions.among(keywords)
    check_outputs([csv, *plots], overwrite, settings, points, model)
    transcript.wrote(csv)
    with together():
        own = DataVariogramOptions.pick(keywords)
        table = geokrig.variogram(points, fitted=model, plot=plots, overwrite=overwrite, **own)
        if csv:
            write_points(table, csv, overwrite)

    if settings.cloud:
        transcript.lines["Pairs"], transcript.document["pairs"] = f"{len(table):,}", len(table)
    else:
        transcript.tables[""] = table.set_axis(range(1, len(table) + 1))
        transcript.document["bins"] = table.to_dict("records")
