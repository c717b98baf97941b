"""`geokrig simulate`"""

from typing import Any

import click

from geokrig import options
from geokrig.cli import flags
from geokrig.cli.predict import check_grid_or_points
from geokrig.cli.result import Result
from geokrig.errors import InputError

SECTIONS = (options.TargetOptions, options.GridOptions, options.PlaceOptions, options.RunOptions)


@flags.command("simulate", *SECTIONS, options.SimulationOptions, options.FieldOptions)
@click.argument("model", required=False)
@click.option("--at", metavar="POINTS", help="Simulate at these points, not on a grid.")
@click.option(
    "--out", metavar="FILE", required=True, help="A .tif; with --at, .csv, .gpkg or .shp."
)
def command(
    model: str | None, at: str | None, out: str, overwrite: bool, **keywords: Any
) -> Result:
    """Draw realisations: conditional on a saved MODEL's data, or from given parameters.

    \b
    Examples:
      geokrig simulate zinc.gkm --draws 10 --out realisations.tif
      geokrig simulate --fix "range=20,partial_sill=1" --crs none --bounds 0,0,100,100 --out f.tif
    """
    settings, field = (
        options.SimulationOptions.among(keywords),
        options.FieldOptions.among(keywords),
    )
    check_grid_or_points(at, keywords if model or at else keywords | {"crs": None})
    if model and (words := field.arguments()):
        raise InputError(f"{words[0]} is for simulating without a model. Leave out one of them.")

    from geokrig.api import simulation, unconditional
    from geokrig.api.inputs import named_files
    from geokrig.api.ledger import Remarks
    from geokrig.api.maps import check_map_outputs
    from geokrig.api.storage import load_fit
    from geokrig.api.tiling import plan_map
    from geokrig.executor import running
    from geokrig.io.point_output import check_point_output, write_points
    from geokrig.io.staging import check_output

    fit = load_fit(model) if model else None
    inputs = [model, at, *(fit.inputs if fit else []), *named_files(settings)]
    result = Result.of(fit, outputs=[out]) if fit else Result(Remarks(), [out])
    result.lines["Draws"], result.document["draws"] = str(settings.draws), settings.draws
    source: simulation.Source
    if at:
        check_point_output(out)
        check_output(out, overwrite, inputs)
        source = simulation.Conditional(fit) if fit else unconditional.field_at(at, field, settings)
        with running(settings):
            points, remarks = simulation.simulate_at(source, at, settings)
        write_points(points, out, overwrite)
        result.remarks += remarks
        return result

    if fit and fit.dataset.schema.dimensions == 1:
        raise InputError("A 1-D model has no grid to simulate. Give its steps with --at POINTS.")
    check_map_outputs(out, options.MapOptions(), overwrite, inputs)
    if fit:
        source, xy = simulation.Conditional(fit), fit.dataset.xy
    else:
        source, xy, settings = unconditional.field_on_grid(field, settings)
    mapping = options.MapOptions.among(vars(settings))
    with running(settings), plan_map(source.schema, xy, mapping) as plan:
        names = simulation.simulate_map(source, plan, out, settings, overwrite)
    return result.with_grid(plan.output_grid, names)
