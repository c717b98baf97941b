"""`geokrig predict`"""

from typing import TYPE_CHECKING, Any

import click

import geokrig
from geokrig import options
from geokrig.cli import flags
from geokrig.cli.map import MAP_SECTIONS
from geokrig.errors import InputError
from geokrig.option_sets import flag_of

if TYPE_CHECKING:
    from geokrig.api.transcript import Transcript


@flags.command("predict", *MAP_SECTIONS, options.PlaceOptions, options.RunOptions)
@click.argument("model")
@click.option("--at", metavar="POINTS", help="Predict at these points, not on a grid.")
@click.option("--over", metavar="POLYGONS", help="Predict the average over each of these.")
@click.option(
    "--out",
    metavar="FILE",
    required=True,
    help="A .tif; with --at or --over, .csv, .gpkg or .shp.",
)
def command(
    transcript: "Transcript",
    model: str,
    at: str | None,
    over: str | None,
    out: str,
    overwrite: bool,
    **keywords: Any,
) -> None:
    """Map a saved model, or predict at points or over polygons.

    \b
    Examples:
      geokrig predict zinc.gkm --resolution 20m --mask hull --out zinc.tif
      geokrig predict zinc.gkm --at gardens.csv --quantiles 0.05,0.95 --out predicted.csv
      geokrig predict zinc.gkm --over fields.gpkg --exceed 500 --out averages.gpkg
    """
    from geokrig.api.jobs import check_outputs, map_or_series
    from geokrig.io.output.points import check_point_output, write_points

    if over:
        _check_polygons_alone(at, keywords)
    else:
        check_grid_or_points(at, keywords)
    fitted = geokrig.load(model)
    if not (given := at or over):
        map_or_series(fitted, out, overwrite, keywords)
        return
    check_point_output(out)
    check_outputs([out], overwrite, options.PointOptions.among(keywords), fitted, given)
    if over:
        predictions = fitted.predict_over(over, **options.AreaOptions.pick(keywords))
    else:
        predictions = fitted.predict(given, **options.PointOptions.pick(keywords))
    write_points(predictions, out, overwrite)
    transcript.wrote(out)
    count = int(predictions.iloc[:, -1].notna().sum())
    noun = "polygons" if over else "rows"
    transcript.lines["Predicted"] = f"{count:,} of {len(predictions):,} {noun}"
    transcript.document["rows_predicted"] = count


def _check_polygons_alone(at: str | None, keywords: dict[str, Any]) -> None:
    given = options.MapOptions.among(keywords).changed()
    given += options.PlaceOptions.among(keywords).changed() + ["at"] * bool(at)
    if unused := [name for name in given if name not in options.AreaOptions.pick(keywords)]:
        raise InputError(
            f"`{flag_of(unused[0])}` does not go with `--over`. Leave out one of them.",
            code="conflicting-options",
        )


def check_grid_or_points(at: str | None, keywords: dict[str, Any]) -> None:
    if at:
        unused = options.GridOptions.among(keywords).changed()
        unused += options.SupportOptions.among(keywords).changed()
        unused += options.ExtraFileOptions.among(keywords).changed()
        problem = "is for a map, not for `--at`. Leave out one of them."
    else:
        unused = options.PlaceOptions.among(keywords).changed()
        problem = "describes the points of `--at`. Add `--at`, or leave it out."
    if unused:
        raise InputError(f"`{flag_of(unused[0])}` {problem}", code="conflicting-options")
