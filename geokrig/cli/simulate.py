"""`geokrig simulate`"""

from typing import TYPE_CHECKING, Any

import click

import geokrig
from geokrig import options
from geokrig.cli import flags
from geokrig.cli.predict import check_grid_or_points
from geokrig.errors import InputError
from geokrig.option_sets import flag_of

if TYPE_CHECKING:
    from geokrig.api.transcript import Transcript

SECTIONS = (options.TargetOptions, options.GridOptions, options.PlaceOptions, options.RunOptions)


@flags.command("simulate", *SECTIONS, options.SimulationOptions, options.FieldOptions)
@click.argument("model", required=False)
@click.option("--at", metavar="POINTS", help="Simulate at these points, not on a grid.")
@click.option(
    "--out", metavar="FILE", required=True, help="A .tif; with --at, .csv, .gpkg or .shp."
)
def command(
    transcript: "Transcript",
    model: str | None,
    at: str | None,
    out: str,
    overwrite: bool,
    **keywords: Any,
) -> None:
    """Draw realisations: conditional on a saved MODEL's data, or from given parameters.

    \b
    Examples:
      geokrig simulate zinc.gkm --draws 10 --out realisations.tif
      geokrig simulate --fix "range=20,partial_sill=1" --crs none --bounds 0,0,100,100 --out f.tif
    """
    from geokrig.api.jobs import check_outputs, simulate_grid
    from geokrig.io.output.points import check_point_output, write_points

    settings = options.SimulationOptions.among(keywords)
    # Without a model or points, --crs is that of the grid.
    check_grid_or_points(at, keywords if model or at else keywords | {"crs": None})
    if model and (unused := options.FieldOptions.among(keywords).changed()):
        raise InputError(
            f"`{flag_of(unused[0])}` is for simulating without a model. Leave out one of them.",
            code="conflicting-options",
        )
    fitted, own = geokrig.load(model) if model else None, options.SimulationOptions.pick(keywords)
    transcript.lines["Draws"], transcript.document["draws"] = str(settings.draws), settings.draws
    if at:
        check_point_output(out)
        check_outputs([out], overwrite, settings, fitted, at)
        if fitted:
            drawn = fitted.simulate(at, **own)
        else:
            drawn = geokrig.simulate(at, **options.UnconditionalOptions.pick(keywords))
        write_points(drawn, out, overwrite)
        transcript.wrote(out)
    elif fitted:
        fitted.simulate_to_geotiff(out, overwrite=overwrite, **own)
    else:
        simulate_grid(out, overwrite, keywords)
