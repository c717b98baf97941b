"""`fit`, `load`, and the fitted model that they return."""

import os
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd

from geokrig.api.at_points import predict_points
from geokrig.api.dataset import read_dataset
from geokrig.api.draws import draw_table, draws_for_arviz
from geokrig.api.fit import Fit
from geokrig.api.fitting import fit_dataset
from geokrig.api.maps import check_map_outputs, write_map
from geokrig.api.report import write_report
from geokrig.api.series import check_series_outputs, series_steps, write_series
from geokrig.api.simulation import Conditional, simulate_at, simulate_map
from geokrig.api.storage import check_model_output, load_fit, save_fit
from geokrig.api.summary import describe, subset_table, summary_table
from geokrig.api.tiling import MapPlan, plan_map
from geokrig.api.to_xarray import as_xarray
from geokrig.errors import InputError
from geokrig.executor import running
from geokrig.options import FitOptions, MapOptions, PointOptions, SimulationOptions
from geokrig.plots.style import check_figure_output

FilePath = str | os.PathLike[str]


def fit(points: pd.DataFrame | FilePath, value: str, **options: Any) -> "FittedModel":
    """Fit a kriging model to one column of a GeoDataFrame, a DataFrame or a file.

    The keywords are the data and model options of `geokrig fit`, with underscores for dashes.
    `fix`, `prior` and `covariates` may be dicts.

    Examples
    --------
    >>> fitted = fit("sample_data/meuse.gpkg", "zinc", trend="sqrt(dist)")
    >>> bool(fitted.summary().loc["sqrt(dist)", "q97.5"] < 0)  # Less zinc away from the river.
    True
    """
    settings = FitOptions.of(options | {"value": value})
    with running(settings):
        result = fit_dataset(read_dataset(points, settings), settings)
    result.remarks.warn()
    return FittedModel(result)


def load(path: FilePath) -> "FittedModel":
    """Open a model saved by `FittedModel.save` or `geokrig fit`. This runs no code from it."""
    return FittedModel(load_fit(path))


class FittedModel:
    """A posterior and its data. Get one from `fit` or `load`."""

    def __init__(self, result: Fit) -> None:
        self._fit = result

    def __repr__(self) -> str:
        return "\n".join(f"{topic}: {text}" for topic, text in describe(self._fit).items())

    @property
    def model(self) -> str:
        """The kind of model, such as "exact" or "nearest"."""
        return self._fit.kind

    @property
    def rows_used(self) -> int:
        return len(self._fit.dataset.rows)

    @property
    def rows_dropped(self) -> dict[str, int]:
        """Counts by reason."""
        return dict(self._fit.dataset.dropped)

    @property
    def warnings(self) -> list[str]:
        """Reasons to doubt the fit."""
        return self._fit.remarks.warnings

    @property
    def subsets(self) -> pd.DataFrame:
        """The rows and weight of each subset of a meta model. Empty for other models."""
        return subset_table(self._fit)

    def summary(self) -> pd.DataFrame:
        """Each parameter's posterior mean, SD, quantiles and, where chains ran, diagnostics."""
        return summary_table(self._fit)

    def draws(self) -> pd.DataFrame:
        """Posterior draws, indexed by `chain` and `draw`, with a column for each parameter."""
        return draw_table(self._fit)

    def to_arviz(self) -> Any:
        """The draws of all but held parameters, as an `xarray.Dataset` that ArviZ reads."""
        return draws_for_arviz(self._fit)

    def predict(self, points: pd.DataFrame | FilePath, **options: Any) -> gpd.GeoDataFrame:
        """The points, in their order and with their columns, plus `mean`, `sd` and any extras.

        Keywords: `target`, `quantiles`, `exceed`, `covariates`, `x`, `y`, `crs`, `layer`, `jobs`.
        """
        settings = PointOptions.of(options)
        with running(settings):
            predictions, remarks = predict_points(self._fit, points, settings)
        remarks.warn()
        return predictions

    def to_geotiff(self, path: FilePath, *, overwrite: bool = False, **options: Any) -> Path:
        """Write a map. The keywords are the output options of `geokrig predict`."""
        settings, target = MapOptions.of(options), Path(path)
        check_map_outputs(target, settings, overwrite, self._fit.inputs)
        with running(settings), self._plan(settings) as plan:
            write_map(self._fit, plan, target, settings, overwrite).warn()
        return target

    def to_xarray(self, **options: Any) -> Any:
        """A map as an `xarray.Dataset` with a variable for each band, and its CRS for rioxarray."""
        settings = MapOptions.of(options)
        if settings.sd_out or settings.plot:
            raise InputError("to_xarray writes no file. For sd_out and plot, use to_geotiff.")
        with running(settings), self._plan(settings) as plan:
            dataset, remarks = as_xarray(self._fit, plan)
        remarks.warn()
        return dataset

    def simulate(self, points: pd.DataFrame | FilePath, **options: Any) -> gpd.GeoDataFrame:
        """The points with joint conditional realisations, `sim_1` to `sim_N` for `draws=N`."""
        settings = SimulationOptions.of(options)
        with running(settings):
            drawn, remarks = simulate_at(Conditional(self._fit), points, settings)
        remarks.warn()
        return drawn

    def simulate_to_geotiff(
        self, path: FilePath, *, overwrite: bool = False, **options: Any
    ) -> Path:
        """Write realisations, a band each, with the keywords of `geokrig simulate`."""
        settings, target = SimulationOptions.of(options), Path(path)
        mapping = MapOptions.among(vars(settings))
        check_map_outputs(target, mapping, overwrite, self._fit.inputs)
        with running(settings), self._plan(mapping) as plan:
            simulate_map(Conditional(self._fit), plan, target, settings, overwrite)
        return target

    def plot_series(self, path: FilePath, *, overwrite: bool = False, **options: Any) -> Path:
        """Draw a 1-D model's median and 95% band. Keywords: `bounds`, `resolution`, `target`."""
        settings, dataset = MapOptions.of(options), self._fit.dataset
        if dataset.schema.dimensions != 1:
            raise InputError("plot_series is for a 1-D model. For a map, give to_geotiff a plot.")
        check_figure_output(Path(path))
        outputs = check_series_outputs(Path(path), settings, overwrite, self._fit.inputs)
        with running(settings):
            write_series(
                self._fit, series_steps(dataset, settings), outputs, settings, overwrite
            ).warn()
        return Path(path)

    def report(self, path: FilePath, overwrite: bool = False, **options: Any) -> Path:
        """Write one self-contained HTML page, with the keywords of `geokrig report`."""
        settings = MapOptions.of(options)
        with running(settings):
            write_report(self._fit, Path(path), settings, overwrite).warn()
        return Path(path)

    def save(self, path: FilePath, *, overwrite: bool = False) -> Path:
        """Write a self-contained `.gkm` file."""
        check_model_output(path, overwrite, self._fit.inputs)
        save_fit(self._fit, path, overwrite)
        return Path(path)

    def _plan(self, options: MapOptions) -> AbstractContextManager[MapPlan]:
        return plan_map(self._fit.dataset.schema, self._fit.dataset.xy, options)
