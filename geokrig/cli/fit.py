"""`geokrig fit`"""

from pathlib import Path
from typing import Any

import click

from geokrig.cli import flags
from geokrig.cli.result import Result
from geokrig.errors import InputError
from geokrig.options import DataOptions, FitOptions, ModelOptions, RunOptions


@flags.command("fit", DataOptions, ModelOptions, RunOptions)
@click.argument("points")
@click.option("--out", metavar="MODEL.gkm", help="Save the model here.")
@click.option("--draws-out", metavar="FILE.csv", help="Write the posterior draws, a row each.")
def command(
    points: str, out: str | None, draws_out: str | None, overwrite: bool, **keywords: Any
) -> Result:
    """Fit a model, print its posterior, and save it.

    \b
    Example:
      geokrig fit meuse.gpkg --value zinc --trend "sqrt(dist)" --out zinc.gkm
    """
    options = FitOptions.among(keywords)

    from geokrig.api.dataset import read_dataset
    from geokrig.api.draws import draw_table
    from geokrig.api.fitting import fit_dataset
    from geokrig.api.inputs import named_files
    from geokrig.api.storage import check_model_output, save_fit
    from geokrig.io.point_output import write_points
    from geokrig.io.staging import check_output, together

    inputs = [points, *named_files(options)]
    if out:
        check_model_output(out, overwrite, inputs)
    if draws_out:
        if Path(draws_out).suffix.lower() != ".csv":
            raise InputError(f"--draws-out {draws_out} will be a table, so end its name with .csv.")
        check_output(draws_out, overwrite, inputs)
    fit = fit_dataset(read_dataset(points, options), options)
    with together():
        if out:
            save_fit(fit, out, overwrite)
        if draws_out:
            write_points(draw_table(fit).reset_index(), draws_out, overwrite)
    return Result.of(fit, outputs=filter(None, (out, draws_out)))
