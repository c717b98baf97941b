"""`geokrig map`"""

from typing import TYPE_CHECKING, Any

import click

from geokrig import options
from geokrig.cli import flags

if TYPE_CHECKING:
    from geokrig.api.transcript import Transcript


MAP_SECTIONS = (
    options.BandOptions,
    options.GridOptions,
    options.SupportOptions,
    options.ExtraFileOptions,
)


@flags.command(
    "map",
    options.DataOptions,
    options.GroupOptions,
    options.ModelOptions,
    *MAP_SECTIONS,
    options.RunOptions,
)
@click.argument("points")
@click.option(
    "--out",
    metavar="MAP.tif",
    required=True,
    help="The GeoTIFF; for a 1-D series, .csv or .png. For many maps it may hold {}, or be .nc.",
)
def command(
    transcript: "Transcript", points: str, out: str, overwrite: bool, **keywords: Any
) -> None:
    """Fit a model and map its mean and SD, in one step.

    \b
    Examples:
      geokrig map meuse.gpkg --value zinc --out zinc.tif
      geokrig map ozone.csv --value ozone --covariate elevation=terrain.tif \\
          --exceed 120 --plot ozone.png --out ozone.tif
      geokrig map daily.csv --value pm10 --by date --resolution 5km --out "pm10_{}.tif"
    """
    from geokrig.api.batches import fit_and_map_each
    from geokrig.api.jobs import fit_and_map

    job = fit_and_map_each if options.GroupOptions.among(keywords).changed() else fit_and_map
    job(points, out, overwrite, keywords)
