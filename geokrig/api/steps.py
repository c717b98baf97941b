"""Steps that several public functions share."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from geokrig.api.transcript import listener
from geokrig.api.types import FilePath
from geokrig.arrays import Floats
from geokrig.data.dataset import Dataset
from geokrig.errors import InputError
from geokrig.evaluation.validation import Validation
from geokrig.executor import running
from geokrig.fitting.pipeline import fit_dataset
from geokrig.io.output.staging import together
from geokrig.model.inputs import named_files
from geokrig.model.result import Fit
from geokrig.options import FitOptions, MapOptions, ReportOptions, SimulationOptions
from geokrig.prediction.geotiff import check_map_outputs
from geokrig.prediction.map_plan import plan_map
from geokrig.prediction.outputs import PlannedOutput
from geokrig.prediction.simulation import Source, simulate_map
from geokrig.report.page import check_report, write_report

Planner = Callable[..., AbstractContextManager[PlannedOutput]]


def fit_and_tell(dataset: Dataset, options: FitOptions) -> Fit:
    fit = fit_dataset(dataset, options)
    listener().fitted(fit)
    return fit


def write_output(
    fit: Fit, planned: Planner, path: FilePath, options: MapOptions, overwrite: bool
) -> Path:
    """`planned` is `planned_map` or `planned_series`."""
    inputs = [fit.path, *fit.inputs]
    if options.report:
        check_report(options.report, overwrite, [*inputs, *named_files(options)])
    with running(options), planned(fit.dataset, path, options, overwrite, inputs) as output:
        write_and_tell(fit, output, options, overwrite)
    return Path(path)


def write_and_tell(fit: Fit, output: PlannedOutput, options: MapOptions, overwrite: bool) -> None:
    with together():
        messages = output.write(fit)
        if options.report:  # Its own warnings would only repeat the map's.
            shown = MapOptions.sharing(ReportOptions.sharing(options))
            write_report(fit, options.report, shown, overwrite)
    if output.grid:
        listener().mapped(output.grid, output.bands)
    listener().wrote(*output.paths, options.report)
    listener().hear(messages)


def write_realisations(
    source: Source,
    xy: Floats,
    path: FilePath,
    options: SimulationOptions,
    overwrite: bool,
    inputs: list[Any],
) -> None:
    """On a grid that by default covers `xy`."""
    if source.schema.dimensions == 1:
        raise InputError(
            "A 1-D model has no grid to simulate. Give its steps with `--at POINTS`.",
            code="conflicting-options",
        )
    mapping = MapOptions.sharing(options)
    check_map_outputs(path, mapping, overwrite, inputs)
    with running(options), plan_map(source.schema, xy, mapping) as plan:
        bands, messages = simulate_map(source, plan, path, options, overwrite)
    listener().mapped(plan.output_grid, bands)
    listener().hear(messages)
    listener().wrote(path)


def report_and_tell(
    fit: Fit, path: FilePath | None, overwrite: bool, validation: Validation | None = None
) -> None:
    """With the report's default map, if a report is wanted."""
    if path:
        options = MapOptions(seed=fit.options.seed)
        listener().hear(write_report(fit, path, options, overwrite, validation))
        listener().wrote(path)
