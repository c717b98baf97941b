"""`geokrig report`"""

from typing import Any

import click

from geokrig.cli import flags
from geokrig.cli.result import Result
from geokrig.options import GridOptions, MapOptions, RunOptions, TargetOptions


@flags.command("report", TargetOptions, GridOptions, RunOptions)
@click.argument("model")
@click.option("--out", metavar="REPORT.html", required=True, help="The page.")
def command(model: str, out: str, overwrite: bool, **keywords: Any) -> Result:
    """Describe, map and check a saved model, on one page that opens offline.

    \b
    Examples:
      geokrig report zinc.gkm --out zinc.html
      geokrig report ozone.gkm --covariate elevation=terrain.tif --mask hull --out ozone.html
    """
    options = MapOptions.among(keywords)

    from geokrig.api.report import write_report
    from geokrig.api.storage import load_fit
    from geokrig.executor import running

    fit = load_fit(model)
    with running(options):
        return Result.of(fit, write_report(fit, out, options, overwrite, model), [out])
