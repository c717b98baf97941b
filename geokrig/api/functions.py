"""The public functions."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias, Unpack

import geopandas as gpd
import pandas as pd

from geokrig.api.documentation import with_options
from geokrig.api.fitted_model import FittedModel
from geokrig.api.keywords import (
    DataVariogramKeywords,
    FitKeywords,
    FitValidationKeywords,
    RunKeywords,
    UnconditionalKeywords,
)
from geokrig.api.run import fit_and_record, report_and_record
from geokrig.api.transcript import audience
from geokrig.api.types import FilePath, Points
from geokrig.evaluation.comparison import Comparison, compare_fits
from geokrig.evaluation.validation import Validation, validate_dataset
from geokrig.evaluation.variogram import compute_variogram
from geokrig.fitting.reading import read_dataset
from geokrig.io.output.staging import check_output, staged, together
from geokrig.likelihoods.transforms import Tabulated
from geokrig.model.file.reading import load_fit
from geokrig.model.result import Fit, named_files
from geokrig.options import (
    DataOptions,
    DataVariogramOptions,
    FieldOptions,
    FitOptions,
    FitValidationOptions,
    RunOptions,
    SimulationOptions,
    UnconditionalOptions,
    ValidationOptions,
    VariogramOptions,
)
from geokrig.plots.charts import draw_validation
from geokrig.plots.style import check_figure_output, save_figure
from geokrig.prediction.simulation import field_at, simulate_at
from geokrig.report.page import check_report
from geokrig.running.executor import running

Model: TypeAlias = FittedModel | FilePath


@with_options
def fit(
    points: Points,
    value: str,
    *,
    report: FilePath | None = None,
    overwrite: bool = False,
    **options: Unpack[FitKeywords],
) -> FittedModel:
    """Fit a kriging model to one column of a table of points.

    With no options, the scale, the smoothness and the variance are chosen by how well they
    predict held-out data. The result's `notes` say what was chosen.

    Parameters
    ----------
    points : path or DataFrame
        A GeoDataFrame, a DataFrame with coordinate columns, or a file of points.
    value : str
        Column of the measured quantity.
    report : path, optional
        Write the model's report here (.html).
    overwrite : bool, default False
        Replace an existing report.
    **options

    Returns
    -------
    FittedModel
        It predicts, maps, simulates and saves itself.

    Raises
    ------
    InputError
        For a mistake in the call or the data.

    Examples
    --------
    >>> fitted = geokrig.fit("sample_data/meuse.gpkg", "zinc", trend="sqrt(dist)")
    >>> bool(fitted.summary().loc["sqrt(dist)", "q97.5"] < 0)  # Less zinc away from the river.
    True
    """
    settings = FitOptions.of({**options, "value": value})
    if report:
        check_report(report, overwrite, [points, *named_files(settings)])
    with running(settings):
        result = fit_and_record(read_dataset(points, settings), settings)
        report_and_record(result, report, overwrite)
    return FittedModel(result)


def load(path: FilePath) -> FittedModel:
    """Open a saved model. This runs no code from the file.

    Parameters
    ----------
    path : path
        A file from `FittedModel.save` or `geokrig fit`, of this or any earlier release.

    Returns
    -------
    FittedModel
        As it was saved.

    Examples
    --------
    >>> path = geokrig.fit("sample_data/meuse.gpkg", "zinc").save("zinc.gkm")
    >>> geokrig.load(path).rows_used
    155
    """
    loaded = load_fit(path)
    audience().loaded(loaded)
    return FittedModel(loaded)


@with_options
def variogram(
    points: Points,
    value: str,
    *,
    fitted: Model | None = None,
    plot: FilePath | Sequence[FilePath] | None = None,
    overwrite: bool = False,
    **options: Unpack[DataVariogramKeywords],
) -> pd.DataFrame:
    """Compute the variogram of the residuals from the trend.

    Parameters
    ----------
    points : path or DataFrame
        As for `fit`.
    value : str
        Column of the measured quantity.
    fitted : FittedModel or path, optional
        Add this model's curve and its 95% band.
    plot : path or list of paths, optional
        Draw the variogram here (.png, .svg or .pdf).
    overwrite : bool, default False
        Replace an existing plot.
    **options

    Returns
    -------
    pandas.DataFrame
        A row for each bin, with its `pairs`, mean `distance` and `semivariance`.

    Examples
    --------
    >>> bins = geokrig.variogram("sample_data/meuse.gpkg", "zinc", transform="log")
    >>> bins["pairs"].tolist()[:3]
    [57, 299, 419]
    """
    both = DataVariogramOptions.of({**options, "value": value})
    reading, settings = DataOptions.sharing(both), VariogramOptions.sharing(both)
    model = None if fitted is None else _fit_of(fitted)
    inputs = [points, fitted, *named_files(reading), *(model.inputs if model else [])]
    plots = _checked_plots(plot, overwrite, inputs)
    with running(settings):
        dataset = read_dataset(points, reading)
    if model and reading.transform == "auto":
        scale = model.dataset.schema.scale
        if isinstance(scale.transform, Tabulated):
            dataset = dataset.on_scale(scale)
    with running(settings):
        found = compute_variogram(dataset, settings, model)
    _save_plots(found.figure, plots, overwrite)
    audience().read(dataset)
    audience().hear(found.messages)
    return found.table


@with_options
def validate(
    points: Points,
    value: str,
    *,
    plot: FilePath | None = None,
    report: FilePath | None = None,
    overwrite: bool = False,
    **options: Unpack[FitValidationKeywords],
) -> Validation:
    """Score a model on data that it has not seen: by cross-validation, or on a test file.

    Parameters
    ----------
    points : path or DataFrame
        As for `fit`.
    value : str
        Column of the measured quantity.
    plot : path, optional
        Draw the predictions and their calibration here (.png, .svg or .pdf).
    report : path, optional
        Write a report of the model and this validation here (.html).
    overwrite : bool, default False
        Replace an existing plot or report.
    **options

    Returns
    -------
    Validation
        The scores, the calibration, and a point for each held-out row.

    Examples
    --------
    >>> found = geokrig.validate("sample_data/meuse.gpkg", "zinc", transform="log", scheme="loo")
    >>> 0.9 < found.scores["coverage"] < 0.99
    True
    """
    both = FitValidationOptions.of({**options, "value": value})
    fitting, settings = FitOptions.sharing(both), ValidationOptions.sharing(both)
    inputs = [points, *named_files(both)]
    plots = _checked_plots(plot, overwrite, inputs)
    if report:
        check_report(report, overwrite, inputs)
    with running(settings), together():
        whole, found, messages = validate_dataset(read_dataset(points, fitting), fitting, settings)
        audience().fitted(whole)
        audience().hear(messages)
        title = f"{whole.dataset.value}, {found.method}"
        _save_plots(lambda: draw_validation(found.residuals, title), plots, overwrite)
        report_and_record(whole, report, overwrite, found)
    return found


@with_options
def compare(
    models: Mapping[str, Model] | Iterable[Model], **options: Unpack[RunKeywords]
) -> Comparison:
    """Compare models of the same data, by held-out scores and by their parameters.

    Parameters
    ----------
    models : dict or list of FittedModel or path
        A dict names them. Otherwise they are "1", "2" and so on.
    **options

    Returns
    -------
    Comparison
        Each model's scores, and the differences between each pair.

    Examples
    --------
    >>> meuse = "sample_data/meuse.gpkg"
    >>> models = {each: geokrig.fit(meuse, "zinc", transform=each) for each in ("none", "log")}
    >>> geokrig.compare(models).scores["crps"].idxmin()
    'log'
    """
    named = models.items() if isinstance(models, Mapping) else enumerate(models, 1)
    settings = RunOptions.of(options)
    with running(settings):
        return compare_fits({str(name): _fit_of(model) for name, model in named}, settings.seed)


@with_options
def simulate(points: Points, **options: Unpack[UnconditionalKeywords]) -> gpd.GeoDataFrame:
    """Draw realisations of a field with given parameters and no data.

    For realisations that honour data, see `FittedModel.simulate`.

    Parameters
    ----------
    points : path or DataFrame
        Where to draw. `fix` must give `range` and `partial_sill`.
    **options

    Returns
    -------
    geopandas.GeoDataFrame
        The points, with the columns `sim_1` to `sim_N` for `draws=N`.

    Examples
    --------
    >>> field = {"range": "300m", "partial_sill": 1}
    >>> geokrig.simulate("sample_data/meuse.gpkg", fix=field, draws=2).columns[-2:].tolist()
    ['sim_1', 'sim_2']
    """
    both = UnconditionalOptions.of(options)
    field, settings = FieldOptions.sharing(both), SimulationOptions.sharing(both)
    with running(settings):
        drawn, messages = simulate_at(field_at(points, field, settings), points, settings)
    audience().hear(messages)
    return drawn


def _fit_of(model: Model) -> Fit:
    return model._fit if isinstance(model, FittedModel) else load_fit(model)


def _checked_plots(
    plot: FilePath | Sequence[FilePath] | None, overwrite: bool, inputs: list[Any]
) -> list[FilePath]:
    if not plot:
        return []
    paths = [plot] if isinstance(plot, str | os.PathLike) else list(plot)
    for path in paths:
        check_figure_output(Path(path))
        check_output(path, overwrite, inputs)
    return paths


def _save_plots(draw: Callable[[], Any], paths: list[FilePath], overwrite: bool) -> None:
    with together():
        for path in paths:
            with staged(path, overwrite) as draft:
                save_figure(draw(), draft)
    audience().wrote(*paths)
