"""The commands that check a model: variogram, validate, compare and report."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import geokrig
from geokrig import options
from geokrig.cli import flags
from geokrig.errors import InputError
from geokrig.option_sets import flag_of

if TYPE_CHECKING:
    from geokrig.api.transcript import Transcript


@flags.command("variogram", options.DataOptions, options.RunOptions, options.VariogramOptions)
@click.argument("points")
@click.option("--out", metavar="FILE", help="The table (.csv) or its plot (.png, .svg, .pdf).")
@click.option("--plot", metavar="FILE", help="The plot, beside a table.")
@click.option("--fitted", metavar="MODEL.gkm", help="Add this model's curve and posterior band.")
def variogram_command(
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
    from geokrig.api.run import check_outputs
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
    settings = options.DataVariogramOptions.among(keywords)
    check_outputs([csv, *plots], overwrite, settings, points, model and model._fit)
    transcript.wrote(csv)
    with together():
        own = options.DataVariogramOptions.pick(keywords)
        table = geokrig.variogram(points, fitted=model, plot=plots, overwrite=overwrite, **own)
        if csv:
            write_points(table, csv, overwrite)

    if settings.cloud:
        transcript.lines["Pairs"], transcript.document["pairs"] = f"{len(table):,}", len(table)
    else:
        transcript.tables[""] = table.set_axis(range(1, len(table) + 1))
        transcript.document["bins"] = table.to_dict("records")


@flags.command(
    "validate",
    options.DataOptions,
    options.ModelOptions,
    options.RunOptions,
    options.ValidationOptions,
)
@click.argument("points")
@click.option("--out", metavar="FILE", help="Write the residuals as points (.csv, .gpkg or .shp).")
@click.option("--plot", metavar="FILE", help="Plot predictions and calibration (.png, .svg, .pdf).")
@click.option("--report", metavar="FILE.html", help="Write the model's report too.")
def validate_command(
    transcript: "Transcript",
    points: str,
    out: str | None,
    plot: str | None,
    report: str | None,
    overwrite: bool,
    **keywords: Any,
) -> None:
    """Score a model by cross-validation, or on a test file. POINTS may be a saved model.

    \b
    Examples:
      geokrig validate meuse.gpkg --value zinc --transform log --out residuals.gpkg
      geokrig validate training.csv --value ozone --test later.csv
    """
    from geokrig.api.run import check_outputs
    from geokrig.io.output.points import check_point_output, write_points
    from geokrig.io.output.staging import together

    if out:
        check_point_output(out)
    check_outputs([out], overwrite, options.FitValidationOptions.among(keywords), points)
    transcript.wrote(out)
    with together():
        subject, own = _points_or_model(points, keywords)
        found = geokrig.validate(subject, plot=plot, report=report, overwrite=overwrite, **own)
        if out:
            transcript.hear(write_points(found.residuals, out, overwrite))
    transcript.validated(found)


def _points_or_model(path: str, keywords: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """With the options that it takes."""
    if not path.lower().endswith(".gkm"):
        return path, options.FitValidationOptions.pick(keywords)
    own = options.ValidationOptions.pick(keywords)
    if unused := [name for name in options.FitOptions.among(keywords).changed() if name not in own]:
        raise InputError(
            f"The model {path} has its own data and options, so `{flag_of(unused[0])}` cannot go "
            "with it. Leave that out, or validate the points.",
            code="conflicting-options",
        )
    return geokrig.load(path), own


@flags.command("compare", options.RunOptions)
@click.argument("models", nargs=-1, required=True)
def compare_command(transcript: "Transcript", models: tuple[str, ...], **keywords: Any) -> None:
    """Compare saved models of the same data: held-out scores, and their parameters.

    \b
    Example:
      geokrig compare iid.gkm gmrf.gkm
    """
    found = geokrig.compare({path: path for path in models}, **options.RunOptions.pick(keywords))
    transcript.lines |= {
        "Method": f"{found.method}, on {found.rows_scored:,} rows",
        "Best": f"{found.scores['crps'].idxmin()}, by CRPS",
    }
    transcript.tables |= {
        "Held-out scores: lower is better, and coverage should be near 0.95": found.scores,
        "First minus second": found.differences,
        "Probability that the row has smaller residuals than the column": found.smaller_residuals,
    }
    transcript.document |= {
        "method": found.method,
        "rows_scored": found.rows_scored,
        "scores": found.scores.to_dict("index"),
        "differences": found.differences.reset_index().to_dict("records"),
        "smaller_residuals": found.smaller_residuals.to_dict("index"),
    }


@flags.command(
    "report", options.BandOptions, options.GridOptions, options.LevelOptions, options.RunOptions
)
@click.argument("model")
@click.option("--out", metavar="REPORT.html", required=True, help="The page.")
def report_command(
    transcript: "Transcript", model: str, out: str, overwrite: bool, **keywords: Any
) -> None:
    """Describe, map and check a saved model, on one page that opens offline.

    \b
    Examples:
      geokrig report zinc.gkm --out zinc.html
      geokrig report ozone.gkm --covariate elevation=terrain.tif --exceed 120 --out ozone.html
    """
    transcript.brief = True  # The rest is on the page.
    geokrig.load(model).report(out, overwrite, **options.ReportOptions.pick(keywords))


COMMANDS = variogram_command, validate_command, compare_command, report_command
