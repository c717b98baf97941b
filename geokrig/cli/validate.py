"""`geokrig validate`"""

from typing import Any

import click

from geokrig.cli import flags
from geokrig.cli.result import Result
from geokrig.options import DataOptions, FitOptions, ModelOptions, RunOptions, ValidationOptions


@flags.command("validate", DataOptions, ModelOptions, RunOptions, ValidationOptions)
@click.argument("points")
@click.option("--out", metavar="FILE", help="Write the residuals as points (.csv, .gpkg or .shp).")
@click.option("--plot", metavar="FILE", help="Plot predictions and calibration (.png, .svg, .pdf).")
def command(
    points: str, out: str | None, plot: str | None, overwrite: bool, **keywords: Any
) -> Result:
    """Score a model by cross-validation, or on a test file.

    \b
    Examples:
      geokrig validate meuse.gpkg --value zinc --transform log --out residuals.gpkg
      geokrig validate training.csv --value ozone --test later.csv
    """
    fitting, options = FitOptions.among(keywords), ValidationOptions.among(keywords)

    import pandas as pd

    from geokrig.api.dataset import read_dataset
    from geokrig.api.inputs import named_files
    from geokrig.api.validation import validate_dataset
    from geokrig.executor import running
    from geokrig.io.point_output import check_point_output, write_points
    from geokrig.io.staging import check_output, staged, together
    from geokrig.plots.style import check_figure_output, save_figure
    from geokrig.plots.validation import draw_validation

    for output, check in ((out, check_point_output), (plot, check_figure_output)):
        if output:
            check(output)
            check_output(output, overwrite, [points, options.test, *named_files(fitting)])
    with running(options):
        fit, found, remarks = validate_dataset(read_dataset(points, fitting), fitting, options)
    with together():
        if out:
            write_points(found.residuals, out, overwrite)
        if plot:
            figure = draw_validation(found.residuals, f"{fit.dataset.value}, {found.method}")
            with staged(plot, overwrite) as draft:
                save_figure(figure, draft)

    result = Result.of(fit, remarks, filter(None, (out, plot)))
    result.lines["Held out"] = f"{len(found.residuals):,} rows, by {found.method}"
    result.tables["Scores"] = pd.DataFrame(found.scores, [""])
    result.tables["Share of values inside intervals of each size"] = found.calibration.T
    result.document |= {
        "validation": found.method,
        "rows_scored": len(found.residuals),
        "scores": found.scores,
        "calibration": found.calibration.reset_index().to_dict("records"),
    }
    return result
