"""`geokrig fit`"""

from typing import Any

import click

from geokrig.cli import flags
from geokrig.cli.result import Result
from geokrig.options import DataOptions, FitOptions, ModelOptions, RunOptions


@flags.command("fit", DataOptions, ModelOptions, RunOptions)
@click.argument("points")
@click.option("--out", metavar="MODEL.gkm", help="Save the model here.")
def command(points: str, out: str | None, overwrite: bool, **keywords: Any) -> Result:
    """Fit a model, print its posterior, and save it.

    \b
    Example:
      geokrig fit meuse.gpkg --value zinc --trend "sqrt(dist)" --out zinc.gkm
    """
    options = FitOptions.among(keywords)

    from geokrig.api.dataset import read_dataset
    from geokrig.api.fitting import fit_dataset
    from geokrig.api.inputs import named_files
    from geokrig.api.storage import check_model_output, save_fit

    if out:
        check_model_output(out, overwrite, [points, *named_files(options)])
    fit = fit_dataset(read_dataset(points, options), options)
    if out:
        save_fit(fit, out, overwrite)
    return Result.of(fit, outputs=[out] if out else [])
