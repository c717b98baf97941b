"""What only the commands offer. These are not public, and are made of the public calls' steps."""

from collections.abc import Iterable
from typing import Any

from geokrig.api.fitted_model import FittedModel
from geokrig.api.steps import (
    Planner,
    fit_and_tell,
    write_and_tell,
    write_output,
    write_realisations,
)
from geokrig.api.types import FilePath, Points
from geokrig.data.dataset import Dataset
from geokrig.executor import running
from geokrig.fitting.point_covariates import read_with_covariates
from geokrig.io.output.staging import check_output
from geokrig.model.inputs import named_files
from geokrig.option_sets import OptionSet
from geokrig.options import FieldOptions, FitOptions, MapOptions, SimulationOptions
from geokrig.prediction.geotiff import planned_map
from geokrig.prediction.series import planned_series
from geokrig.prediction.unconditional import field_on_grid
from geokrig.report.page import check_report


def _planner(dataset: Dataset) -> Planner:
    return planned_series if dataset.schema.dimensions == 1 else planned_map


def fit_and_map(points: Points, path: FilePath, overwrite: bool, keywords: dict[str, Any]) -> None:
    """`fit` and then `to_geotiff`, but whatever can be refused is refused before the fit."""
    fitting, mapping = FitOptions.among(keywords), MapOptions.among(keywords)
    inputs = [points, *named_files(fitting), *named_files(mapping)]
    check_output(path, overwrite, inputs)
    if mapping.report:
        check_report(mapping.report, overwrite, inputs)
    dataset = read_with_covariates(points, fitting)
    with running(mapping), _planner(dataset)(dataset, path, mapping, overwrite, inputs) as output:
        write_and_tell(fit_and_tell(dataset, fitting), output, mapping, overwrite)


def map_or_series(
    fitted: FittedModel, path: FilePath, overwrite: bool, keywords: dict[str, Any]
) -> None:
    """`to_geotiff`; or `plot_series`, which here may write a table too."""
    fit = fitted._fit
    write_output(fit, _planner(fit.dataset), path, MapOptions.among(keywords), overwrite)


def simulate_grid(path: FilePath, overwrite: bool, keywords: dict[str, Any]) -> None:
    """`simulate`, on a grid."""
    source, xy, settings = field_on_grid(
        FieldOptions.among(keywords), SimulationOptions.among(keywords)
    )
    write_realisations(source, xy, path, settings, overwrite, [])


def check_outputs(
    paths: Iterable[FilePath | None], overwrite: bool, options: OptionSet, *sources: Any
) -> None:
    """Before any work. No output may replace a source, or a file that it or the options name."""
    inputs = named_files(options)
    for source in sources:
        inputs += (
            [source._fit.path, *source._fit.inputs] if isinstance(source, FittedModel) else [source]
        )
    for path in filter(None, paths):
        check_output(path, overwrite, inputs)
