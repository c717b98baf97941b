"""`geokrig variogram`"""

from pathlib import Path
from typing import Any

import click

from geokrig.cli import flags
from geokrig.cli.result import Result
from geokrig.errors import InputError
from geokrig.options import DataOptions, RunOptions, VariogramOptions


@flags.command("variogram", DataOptions, RunOptions, VariogramOptions)
@click.argument("points")
@click.option("--out", metavar="FILE", help="The table (.csv) or its plot (.png, .svg, .pdf).")
@click.option("--plot", metavar="FILE", help="The plot, beside a table.")
@click.option("--fitted", metavar="MODEL.gkm", help="Add this model's curve and posterior band.")
def command(
    points: str,
    out: str | None,
    plot: str | None,
    fitted: str | None,
    overwrite: bool,
    **keywords: Any,
) -> Result:
    """Compute the variogram of the residuals from the trend.

    \b
    Examples:
      geokrig variogram meuse.gpkg --value zinc --transform log --out zinc.png
      geokrig variogram meuse.gpkg --value zinc --directions 0,45,90,135 --fitted zinc.gkm
    """
    reading, options = DataOptions.among(keywords), VariogramOptions.among(keywords)

    from geokrig.api.dataset import describe_rows, read_dataset
    from geokrig.api.inputs import named_files
    from geokrig.api.storage import load_fit
    from geokrig.api.variography import compute_variogram
    from geokrig.executor import running
    from geokrig.io.point_output import write_points
    from geokrig.io.staging import check_output, together
    from geokrig.plots.style import FIGURE_SUFFIXES, check_figure_output

    if out and Path(out).suffix.lower() not in (".csv", *FIGURE_SUFFIXES):
        raise InputError(
            f"--out {out} is neither a table nor a plot. End it with .csv, .png or .svg."
        )
    if plot:
        check_figure_output(plot)
    outputs = list(dict.fromkeys(filter(None, (out, plot))))
    fit = load_fit(fitted) if fitted else None
    inputs = [points, fitted, *named_files(reading), *(fit.inputs if fit else [])]
    for output in outputs:
        check_output(output, overwrite, inputs)
    dataset = read_dataset(points, reading)
    with running(options):
        found = compute_variogram(dataset, options, fit)
    with together():
        for output in outputs:
            if output.lower().endswith(".csv"):
                write_points(found.table, output, overwrite)
            else:
                found.plot(output, overwrite)

    lines = {"Data": describe_rows(dataset), "CRS": dataset.schema.plane.description}
    document: dict[str, Any] = {"rows_used": len(dataset.rows), "rows_dropped": dataset.dropped}
    result = Result(dataset.remarks + found.remarks, outputs, lines, document=document)
    if options.cloud:
        lines["Pairs"], document["pairs"] = f"{len(found.table):,}", len(found.table)
    else:
        result.tables[""] = found.table.set_axis(range(1, len(found.table) + 1))
        document["bins"] = found.table.to_dict("records")
    return result
