"""`geokrig validate`"""

from typing import TYPE_CHECKING, Any

import click

import geokrig
from geokrig.cli import flags
from geokrig.options import (
    DataOptions,
    FitValidationOptions,
    ModelOptions,
    RunOptions,
    ValidationOptions,
)

if TYPE_CHECKING:
    from geokrig.api.transcript import Transcript


@flags.command("validate", DataOptions, ModelOptions, RunOptions, ValidationOptions)
@click.argument("points")
@click.option("--out", metavar="FILE", help="Write the residuals as points (.csv, .gpkg or .shp).")
@click.option("--plot", metavar="FILE", help="Plot predictions and calibration (.png, .svg, .pdf).")
@click.option("--report", metavar="FILE.html", help="Write the model's report too.")
def command(
    transcript: "Transcript",
    points: str,
    out: str | None,
    plot: str | None,
    report: str | None,
    overwrite: bool,
    **keywords: Any,
) -> None:
    """Score a model by cross-validation, or on a test file.

    \b
    Examples:
      geokrig validate meuse.gpkg --value zinc --transform log --out residuals.gpkg
      geokrig validate training.csv --value ozone --test later.csv
    """
    from geokrig.api.jobs import check_outputs
    from geokrig.io.output.points import check_point_output, write_points
    from geokrig.io.output.staging import together

    if out:
        check_point_output(out)
    check_outputs([out], overwrite, FitValidationOptions.among(keywords), points)
    transcript.wrote(out)
    with together():
        own = FitValidationOptions.pick(keywords)
        found = geokrig.validate(points, plot=plot, report=report, overwrite=overwrite, **own)
        if out:
            write_points(found.residuals, out, overwrite)
    transcript.validated(found)
