"""The public functions beside `fit` and `load`."""

from collections.abc import Iterable, Mapping
from dataclasses import fields
from typing import Any, TypeAlias

import geopandas as gpd
import pandas as pd

from geokrig.api.comparison import Comparison, compare_fits
from geokrig.api.dataset import read_dataset
from geokrig.api.fit import Fit
from geokrig.api.fitted import FilePath, FittedModel
from geokrig.api.inputs import named_files
from geokrig.api.simulation import simulate_at
from geokrig.api.storage import load_fit
from geokrig.api.unconditional import field_at
from geokrig.api.validation import Validation, validate_dataset
from geokrig.api.variography import compute_variogram
from geokrig.executor import running
from geokrig.io.staging import check_output
from geokrig.option_sets import OptionSet
from geokrig.options import (
    DataOptions,
    FieldOptions,
    FitOptions,
    RunOptions,
    SimulationOptions,
    ValidationOptions,
    VariogramOptions,
)
from geokrig.plots.style import check_figure_output

Points: TypeAlias = pd.DataFrame | FilePath
Model = FittedModel | FilePath


def variogram(
    points: Points,
    value: str,
    *,
    fitted: Model | None = None,
    plot: FilePath | None = None,
    overwrite: bool = False,
    **options: Any,
) -> pd.DataFrame:
    """The variogram of the residuals from the trend, with the keywords of `geokrig variogram`.

    Examples
    --------
    >>> variogram("sample_data/meuse.gpkg", "zinc", transform="log")["pairs"].tolist()[:3]
    [57, 299, 419]
    """
    settings = VariogramOptions.among(options)
    reading = DataOptions.of(_without(VariogramOptions, options) | {"value": value})
    fit = None if fitted is None else _fit_of(fitted)
    if plot:
        check_figure_output(str(plot))
        inputs = [points, fitted, *named_files(reading), *(fit.inputs if fit else [])]
        check_output(plot, overwrite, inputs)
    dataset = read_dataset(points, reading)
    with running(settings):
        found = compute_variogram(dataset, settings, fit)
    if plot:
        found.plot(str(plot), overwrite)
    dataset.remarks.warn()
    return found.table


def validate(points: Points, value: str, **options: Any) -> Validation:
    """Score a model on held-out data, with the keywords of `geokrig validate`."""
    settings = ValidationOptions.among(options)
    common = {"value": value, "seed": settings.seed}
    fitting = FitOptions.of(_without(ValidationOptions, options) | common)
    with running(settings):
        fit, found, remarks = validate_dataset(read_dataset(points, fitting), fitting, settings)
    (fit.remarks + remarks).warn()
    return found


def compare(models: Mapping[str, Model] | Iterable[Model], **options: Any) -> Comparison:
    """Compare fitted or saved models of the same data. A dict names them; else 1, 2, ..."""
    named = models.items() if isinstance(models, Mapping) else enumerate(models, 1)
    settings = RunOptions.of(options)
    with running(settings):
        return compare_fits({str(name): _fit_of(model) for name, model in named}, settings.seed)


def simulate(points: Points, **options: Any) -> gpd.GeoDataFrame:
    """Unconditional realisations at the points, as columns `sim_1`, `sim_2` and so on.

    `fix` gives the parameters, beside `covariance`, `mean`, `draws` and `seed`.

    Examples
    --------
    >>> line = pd.DataFrame({"t": range(50)})
    >>> drawn = simulate(line, x="t", crs="none", fix="range=9,partial_sill=1", draws=2)
    >>> drawn.columns[-2:].tolist()
    ['sim_1', 'sim_2']
    """
    field, settings = (
        FieldOptions.among(options),
        SimulationOptions.of(_without(FieldOptions, options)),
    )
    with running(settings):
        drawn, remarks = simulate_at(field_at(points, field, settings), points, settings)
    remarks.warn()
    return drawn


def _without(option_set: type[OptionSet], keywords: Mapping[str, Any]) -> dict[str, Any]:
    taken = {member.name for member in fields(option_set)}
    return {name: value for name, value in keywords.items() if name not in taken}


def _fit_of(model: Model) -> Fit:
    return model._fit if isinstance(model, FittedModel) else load_fit(model)
