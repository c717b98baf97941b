"""`geokrig predict`"""

from typing import Any

import click

from geokrig import options
from geokrig.cli import flags
from geokrig.cli.map import MAP_SECTIONS, map_dataset
from geokrig.cli.result import Result
from geokrig.errors import InputError


@flags.command("predict", *MAP_SECTIONS, options.PlaceOptions, options.RunOptions)
@click.argument("model")
@click.option("--at", metavar="POINTS", help="Predict at these points, not on a grid.")
@click.option(
    "--out", metavar="FILE", required=True, help="A .tif; with --at, .csv, .gpkg or .shp."
)
def command(model: str, at: str | None, out: str, overwrite: bool, **keywords: Any) -> Result:
    """Map a saved model, or predict at points.

    \b
    Examples:
      geokrig predict zinc.gkm --resolution 20m --mask hull --out zinc.tif
      geokrig predict zinc.gkm --at gardens.csv --quantiles 0.05,0.95 --out predicted.csv
    """
    check_grid_or_points(at, keywords)
    if at:
        return _at_points(model, at, out, options.PointOptions.among(keywords), overwrite)
    return _on_grid(model, out, options.MapOptions.among(keywords), overwrite)


def check_grid_or_points(at: str | None, keywords: dict[str, Any]) -> None:
    unused = (options.GridOptions, options.ExtraFileOptions) if at else (options.PlaceOptions,)
    for words in filter(None, (each.among(keywords).arguments() for each in unused)):
        raise InputError(
            f"{words[0]} is for a map, not for --at. Leave out one of them."
            if at
            else f"{words[0]} describes the points of --at. Add --at, or leave it out."
        )


def _on_grid(model: str, out: str, mapping: options.MapOptions, overwrite: bool) -> Result:
    from geokrig.api.storage import load_fit

    fit = load_fit(model)
    return map_dataset(fit.dataset, lambda: fit, out, mapping, overwrite, [model, *fit.inputs])


def _at_points(
    model: str, at: str, out: str, settings: options.PointOptions, overwrite: bool
) -> Result:
    from geokrig.api.at_points import predict_points
    from geokrig.api.inputs import named_files
    from geokrig.api.storage import load_fit
    from geokrig.executor import running
    from geokrig.io.point_output import check_point_output, write_points
    from geokrig.io.staging import check_output

    fit = load_fit(model)
    check_point_output(out)
    check_output(out, overwrite, [model, at, *fit.inputs, *named_files(settings)])
    with running(settings):
        predictions, remarks = predict_points(fit, at, settings)
    write_points(predictions, out, overwrite)
    result, count = Result.of(fit, remarks, [out]), int(predictions.iloc[:, -1].notna().sum())
    result.lines["Predicted"] = f"{count:,} of {len(predictions):,} rows"
    result.document["rows_predicted"] = count
    return result
