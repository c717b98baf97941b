"""`geokrig report`"""

from typing import TYPE_CHECKING, Any

import click

import geokrig
from geokrig.cli import flags
from geokrig.options import GridOptions, ReportOptions, RunOptions, TargetOptions

if TYPE_CHECKING:
    from geokrig.api.transcript import Transcript


@flags.command("report", TargetOptions, GridOptions, RunOptions)
@click.argument("model")
@click.option("--out", metavar="REPORT.html", required=True, help="The page.")
def command(
    transcript: "Transcript", model: str, out: str, overwrite: bool, **keywords: Any
) -> None:
    """Describe, map and check a saved model, on one page that opens offline.

    \b
    Examples:
      geokrig report zinc.gkm --out zinc.html
      geokrig report ozone.gkm --covariate elevation=terrain.tif --mask hull --out ozone.html
    """
    transcript.brief = True  # The rest is on the page.
    geokrig.load(model).report(out, overwrite, **ReportOptions.pick(keywords))
