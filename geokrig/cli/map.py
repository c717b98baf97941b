"""`geokrig map`"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from geokrig import options
from geokrig.cli import flags
from geokrig.cli.result import Result

if TYPE_CHECKING:
    from geokrig.api.dataset import Dataset
    from geokrig.api.fit import Fit

MAP_SECTIONS = (options.BandOptions, options.GridOptions, options.ExtraFileOptions)


@flags.command("map", options.DataOptions, options.ModelOptions, *MAP_SECTIONS, options.RunOptions)
@click.argument("points")
@click.option(
    "--out", metavar="MAP.tif", required=True, help="The GeoTIFF; for a 1-D series, .csv or .png."
)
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
    from geokrig.io.staging import check_output

    inputs = [points, *named_files(fitting), *named_files(mapping)]
    check_output(out, overwrite, inputs)
    dataset = read_dataset(points, fitting)
    return map_dataset(
        dataset, lambda: fit_dataset(dataset, fitting), out, mapping, overwrite, inputs
    )


def map_dataset(
    dataset: "Dataset",
    obtain_fit: "Callable[[], Fit]",
    out: str,
    mapping: options.MapOptions,
    overwrite: bool,
    inputs: list[Any],
) -> Result:
    """Whatever can be refused is refused before the fit is obtained."""
    from geokrig.api import series
    from geokrig.api.maps import check_map_outputs, write_map
    from geokrig.api.tiling import plan_map
    from geokrig.executor import running

    if dataset.schema.dimensions == 1:
        outputs = series.check_series_outputs(out, mapping, overwrite, inputs)
        steps = series.series_steps(dataset, mapping)
        with running(mapping):
            fit = obtain_fit()
            return Result.of(
                fit, series.write_series(fit, steps, outputs, mapping, overwrite), outputs
            )
    outputs = check_map_outputs(out, mapping, overwrite, inputs)
    with running(mapping), plan_map(dataset.schema, dataset.xy, mapping) as plan:
        fit = obtain_fit()
        remarks = write_map(fit, plan, out, mapping, overwrite)
    return Result.of(fit, remarks, outputs).with_grid(plan.output_grid, plan.bands.names)
