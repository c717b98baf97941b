"""`geokrig map`"""

from typing import Any

import click

from geokrig import options
from geokrig.cli import flags
from geokrig.cli.result import Result

MAP_SECTIONS = (options.BandOptions, options.GridOptions, options.ExtraFileOptions)


@flags.command("map", options.DataOptions, options.ModelOptions, *MAP_SECTIONS, options.RunOptions)
@click.argument("points")
@click.option("--out", metavar="MAP.tif", required=True, help="The GeoTIFF to write.")
def command(points: str, out: str, overwrite: bool, **keywords: Any) -> Result:
    """Fit a model and map its mean and SD, in one step.

    \b
    Examples:
      geokrig map meuse.gpkg --value zinc --out zinc.tif
      geokrig map ozone.csv --value ozone --covariate elevation=terrain.tif \\
          --exceed 120 --plot ozone.png --out ozone.tif
    """
    fitting, mapping = options.FitOptions.among(keywords), options.MapOptions.among(keywords)

    from geokrig.api.dataset import read_dataset
    from geokrig.api.fitting import fit_dataset
    from geokrig.api.inputs import named_files
    from geokrig.api.maps import check_map_outputs, write_map
    from geokrig.api.tiling import plan_map
    from geokrig.executor import running

    outputs = check_map_outputs(out, mapping, overwrite, [points, *named_files(fitting)])
    dataset = read_dataset(points, fitting)
    with running(mapping), plan_map(dataset, mapping) as plan:
        fit = fit_dataset(dataset, fitting)
        remarks = write_map(fit, plan, out, mapping, overwrite)
    return Result.of(fit, remarks, outputs).with_grid(plan.output_grid, plan.bands.names)
