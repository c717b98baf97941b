"""`geokrig fit`"""

from typing import TYPE_CHECKING, Any

import click

import geokrig
from geokrig.cli import flags
from geokrig.options import DataOptions, FitOptions, ModelOptions, RunOptions

if TYPE_CHECKING:
    from geokrig.api.transcript import Transcript


@flags.command("fit", DataOptions, ModelOptions, RunOptions)
@click.argument("points")
@click.option("--out", metavar="MODEL.gkm", help="Save the model here.")
@click.option("--draws-out", metavar="FILE.csv", help="Write the posterior draws, a row each.")
@click.option("--report", metavar="FILE.html", help="Write the model's report too.")
def command(
    transcript: "Transcript",
    points: str,
    out: str | None,
    draws_out: str | None,
    report: str | None,
    overwrite: bool,
    **keywords: Any,
) -> None:
    """Fit a model, print its posterior, and save it.

    \b
    Example:
      geokrig fit meuse.gpkg --value zinc --trend "sqrt(dist)" --out zinc.gkm
    """
    from geokrig.api.jobs import check_outputs
    from geokrig.io.output.points import write_points
    from geokrig.io.output.staging import check_suffix, together

    if out:
        check_suffix("`--out`", out, "a model file", ".gkm")
    if draws_out:
        check_suffix("`--draws-out`", draws_out, "a table", ".csv")
    check_outputs([out, draws_out], overwrite, FitOptions.among(keywords), points)
    with together():
        fitted = geokrig.fit(
            points, report=report, overwrite=overwrite, **FitOptions.pick(keywords)
        )
        if out:
            fitted.save(out, overwrite=overwrite)
        if draws_out:
            write_points(fitted.draws().reset_index(), draws_out, overwrite)
            transcript.wrote(draws_out)
