"""The fitted model that `fit` and `load` return."""

from pathlib import Path
from typing import Any, Unpack

import geopandas as gpd
import pandas as pd

from geokrig.api.documentation import with_options
from geokrig.api.keywords import (
    AreaKeywords,
    MapKeywords,
    PointKeywords,
    ReportKeywords,
    SeriesKeywords,
    SimulationKeywords,
    XarrayKeywords,
)
from geokrig.api.run import map_or_series, write_map, write_realisations
from geokrig.api.sinks import Memory, deliver
from geokrig.api.transcript import audience
from geokrig.api.types import FilePath, Points, Polygons
from geokrig.errors import InputError
from geokrig.io.output.staging import check_output, check_suffix
from geokrig.model.file.writing import save_fit
from geokrig.model.result import Fit
from geokrig.model.summary import (
    describe,
    draw_table,
    draws_for_arviz,
    effect_table,
    subset_table,
    summary_table,
    verdict,
)
from geokrig.options import AreaOptions, MapOptions, PointOptions, SimulationOptions
from geokrig.plots.style import check_figure_output
from geokrig.prediction.areas import predict_areas
from geokrig.prediction.maps import plan_maps
from geokrig.prediction.points import predict_points
from geokrig.prediction.simulation import Conditional, simulate_at
from geokrig.prediction.to_xarray import Contents
from geokrig.report.page import check_report, write_report
from geokrig.running.executor import running


class FittedModel:
    """A posterior and its data. Get one from `fit` or `load`.

    Printing it shows what was fitted, its priors, and every note and warning.
    """

    def __init__(self, result: Fit) -> None:
        self._fit = result

    def __repr__(self) -> str:
        lines = [f"{topic}: {text}" for topic, text in describe(self._fit).items()]
        lines += [f"Prior: {name} ~ {prior}" for name, prior in self.priors.items()]
        lines += [f"Note: {note}" for note in self.notes]
        lines += [f"Warning: {warning}" for warning in self.warnings]
        return "\n".join([verdict(self._fit, self._fit.held_out), *lines]).lstrip()

    @property
    def model(self) -> str:
        """The kind of model, such as "exact" or "nearest"."""
        return self._fit.kind

    @property
    def unit(self) -> str | None:
        """The value's unit, if `unit=` or the table gave one."""
        return self._fit.dataset.schema.unit

    @property
    def rows_used(self) -> int:
        """How many rows were fitted."""
        return len(self._fit.dataset.rows)

    @property
    def rows_dropped(self) -> dict[str, int]:
        """How many rows were left out, by reason."""
        return dict(self._fit.dataset.dropped)

    @property
    def notes(self) -> list[str]:
        """What was chosen or assumed on your behalf."""
        return self._fit.messages.note_texts

    @property
    def warnings(self) -> list[str]:
        """Reasons to doubt the fit."""
        return self._fit.messages.warning_texts

    @property
    def priors(self) -> dict[str, str]:
        """The prior of each free parameter, in the form that `prior=` takes."""
        return dict(self._fit.priors)

    @property
    def held_out(self) -> dict[str, float] | None:
        """Scores at held-out sites as far from the data as a map's cells.

        They are `mae`, `rmse`, `crps` and the `coverage` of 95% intervals; `coverage_calm` and
        `coverage_rough`, in the calmest and roughest fifth; one such as `coverage_0-5cm` for each
        depth; and the cells' median `distance` from the data.

        It is None where the options left nothing to choose, or the sites are too few.
        """
        return self._fit.held_out and dict(self._fit.held_out)

    @property
    def subsets(self) -> pd.DataFrame:
        """The rows and weight of each subset of a meta model. Empty for other models."""
        return subset_table(self._fit)

    @property
    def effects(self) -> pd.DataFrame:
        """The covariates of `covariates_from` and `shrink`, with the most influential first.

        `influence` is the SD over the data of what each adds to the trend. `effect` is the change
        for one SD more of it, and `sd` the doubt in that. A typed `transform` sets their scale.
        """
        return effect_table(self._fit)

    def summary(self) -> pd.DataFrame:
        """Summarise the posterior.

        Returns
        -------
        pandas.DataFrame
            A row for each parameter, with its mean, SD and quantiles. Where chains ran, `ess` is
            the effective number of draws, and `r_hat` should be near 1.

        Examples
        --------
        >>> fitted = geokrig.fit("sample_data/meuse.gpkg", "zinc", transform="log")
        >>> fitted.summary().columns.tolist()
        ['mean', 'sd', 'q2.5', 'q50', 'q97.5', 'ess', 'r_hat']
        """
        return summary_table(self._fit)

    def draws(self) -> pd.DataFrame:
        """List the draws from the posterior.

        Returns
        -------
        pandas.DataFrame
            A column for each parameter, indexed by `chain` and `draw`.

        Examples
        --------
        >>> fitted = geokrig.fit("sample_data/meuse.gpkg", "zinc", transform="log")
        >>> draws = fitted.draws()
        >>> bool((draws["nugget"] < draws["partial_sill"]).mean() > 0.95)
        True
        """
        return draw_table(self._fit)

    def to_arviz(self) -> Any:
        """Convert the draws for ArviZ. This needs the `[xarray]` extra.

        Returns
        -------
        xarray.Dataset
            The draws of every parameter that is not held.

        Examples
        --------
        >>> fitted = geokrig.fit("sample_data/meuse.gpkg", "zinc", transform="log")
        >>> fitted.to_arviz()["range"].dims
        ('chain', 'draw')
        """
        return draws_for_arviz(self._fit)

    @with_options
    def predict(self, points: Points, **options: Unpack[PointKeywords]) -> gpd.GeoDataFrame:
        """Predict at points.

        Parameters
        ----------
        points : path or DataFrame
            Coordinates, covariates, depths and times are found under the names of the fit.
        **options

        Returns
        -------
        geopandas.GeoDataFrame
            The points, in their order and with their columns, plus `mean`, `sd` and any
            quantiles and probabilities. A row that cannot be predicted holds NaN. With
            `times`, or no times of their own, the points have a row for each `time`.

        Examples
        --------
        >>> fitted = geokrig.fit("sample_data/meuse.gpkg", "zinc", transform="log")
        >>> predicted = fitted.predict("sample_data/meuse.gpkg", quantiles=[0.9], exceed=[500])
        >>> predicted.columns[-4:].tolist()
        ['mean', 'sd', 'q0.9', 'p_above_500']
        """
        settings = PointOptions.of(options)
        with running(settings):
            predictions, messages = predict_points(self._fit, points, settings)
        audience().hear(messages)
        return predictions

    @with_options
    def predict_over(self, polygons: Polygons, **options: Unpack[AreaKeywords]) -> gpd.GeoDataFrame:
        """Predict the average and the total over each polygon.

        Parameters
        ----------
        polygons : path, GeoDataFrame or shapely geometry
            In any CRS. A bare geometry is in longitude and latitude.
        **options

        Returns
        -------
        geopandas.GeoDataFrame
            The polygons with their columns, plus `area` in square metres, the share of it that
            the covariates have `covered`, and the average's `mean`, `sd` and any quantiles and
            probabilities. Each threshold adds the share of the area above it, and that share's
            SD. `total` and `total_sd` are of the average times the covered area.

        Examples
        --------
        >>> fitted = geokrig.fit("sample_data/meuse.gpkg", "zinc", transform="log")
        >>> fitted.predict_over("sample_data/meuse_area.shp", exceed=[500]).columns[-7:].tolist()
        ['mean', 'sd', 'p_above_500', 'share_above_500', 'share_above_500_sd', 'total', 'total_sd']
        """
        settings = AreaOptions.of(options)
        with running(settings):
            predictions, messages = predict_areas(self._fit, polygons, settings)
        audience().hear(messages)
        return predictions

    @with_options
    def to_geotiff(
        self, path: FilePath, *, overwrite: bool = False, **options: Unpack[MapKeywords]
    ) -> Path:
        """Write a map, with a band for the mean, the SD and each extra.

        Parameters
        ----------
        path : path
            The GeoTIFF, ending in .tif. A name that ends in .nc gives NetCDF.
        overwrite : bool, default False
            Replace existing outputs.
        **options

        Returns
        -------
        pathlib.Path
            The file written.

        Examples
        --------
        >>> fitted = geokrig.fit("sample_data/meuse.gpkg", "zinc", transform="log")
        >>> fitted.to_geotiff("zinc.tif", resolution="50m", mask="sample_data/meuse_area.shp").name
        'zinc.tif'
        """
        return write_map(self._fit, path, MapOptions.of(options), overwrite)

    @with_options
    def to_xarray(self, **options: Unpack[XarrayKeywords]) -> Any:
        """Make a map in memory. This needs the `[xarray]` extra.

        Parameters
        ----------
        **options

        Returns
        -------
        xarray.Dataset
            A variable for each statistic, over `y`, `x` and any `depth` or `time`, with its CRS for
            rioxarray. No-data is NaN.

        Examples
        --------
        >>> fitted = geokrig.fit("sample_data/meuse.gpkg", "zinc", transform="log")
        >>> list(fitted.to_xarray(resolution="100m", exceed=[500]))
        ['mean', 'sd', 'p_above_500']
        """
        settings, dataset = MapOptions.of(options), self._fit.dataset
        if settings.sd_out or settings.plot or settings.report:
            raise InputError(
                "to_xarray writes no file. For `--sd-out`, `--plot` and `--report`, use "
                "to_geotiff.",
                code="conflicting-options",
            )
        with running(settings), plan_maps([dataset], settings, batch=False) as mapper:
            memory = Memory(Contents.of_one(dataset, settings))
            said = deliver(mapper.plan, mapper.each_period(self._fit), [memory], batch=False)
            audience().hear(said[memory.contents.names[-1]])
        return memory.as_xarray().assign_attrs(value=dataset.value, model=self.model)

    @with_options
    def simulate(self, points: Points, **options: Unpack[SimulationKeywords]) -> gpd.GeoDataFrame:
        """Draw realisations at points, conditional on the data.

        Each is a joint draw, under its own draw of the parameters.

        Parameters
        ----------
        points : path or DataFrame
            As for `predict`.
        **options

        Returns
        -------
        geopandas.GeoDataFrame
            The points, with the columns `sim_1` to `sim_N` for `draws=N`.

        Examples
        --------
        >>> fitted = geokrig.fit("sample_data/meuse.gpkg", "zinc", transform="log")
        >>> fitted.simulate("sample_data/meuse.gpkg", draws=2).columns[-2:].tolist()
        ['sim_1', 'sim_2']
        """
        settings = SimulationOptions.of(options)
        with running(settings):
            drawn, messages = simulate_at(Conditional(self._fit), points, settings)
        audience().hear(messages)
        return drawn

    @with_options
    def simulate_to_geotiff(
        self, path: FilePath, *, overwrite: bool = False, **options: Unpack[SimulationKeywords]
    ) -> Path:
        """Write realisations on a grid, a band each.

        Parameters
        ----------
        path : path
            The GeoTIFF, ending in .tif.
        overwrite : bool, default False
            Replace an existing file.
        **options

        Returns
        -------
        pathlib.Path
            The file written.

        Examples
        --------
        >>> fitted = geokrig.fit("sample_data/meuse.gpkg", "zinc", transform="log")
        >>> fitted.simulate_to_geotiff("realisations.tif", draws=3, resolution="100m").name
        'realisations.tif'
        """
        fit, settings = self._fit, SimulationOptions.of(options)
        inputs = [fit.path, *fit.inputs]
        write_realisations(
            Conditional(fit), fit.dataset.mapped_xy, path, settings, overwrite, inputs
        )
        return Path(path)

    @with_options
    def plot_series(
        self, path: FilePath, *, overwrite: bool = False, **options: Unpack[SeriesKeywords]
    ) -> Path:
        """Draw a 1-D model's median and 95% band. `bounds` is then LOW,HIGH.

        Parameters
        ----------
        path : path
            The picture, ending in .png, .svg or .pdf.
        overwrite : bool, default False
            Replace an existing file.
        **options

        Returns
        -------
        pathlib.Path
            The file written.

        Examples
        --------
        >>> fitted = geokrig.fit("sample_data/meuse.gpkg", "zinc", x="dist", crs="none")
        >>> fitted.plot_series("zinc-by-distance.png").name
        'zinc-by-distance.png'
        """
        settings = MapOptions.of(options)
        if self._fit.dataset.schema.dimensions != 1:
            raise InputError(
                "plot_series is for a 1-D model. For a map, give to_geotiff a plot.",
                code="conflicting-options",
            )
        check_figure_output(Path(path))
        return map_or_series(self._fit, path, settings, overwrite)

    @with_options
    def report(
        self, path: FilePath, overwrite: bool = False, **options: Unpack[ReportKeywords]
    ) -> Path:
        """Describe, map and check the model, on one page that opens offline.

        Parameters
        ----------
        path : path
            The page, ending in .html.
        overwrite : bool, default False
            Replace an existing file.
        **options

        Returns
        -------
        pathlib.Path
            The file written.

        Examples
        --------
        >>> fitted = geokrig.fit("sample_data/meuse.gpkg", "zinc", transform="log")
        >>> fitted.report("zinc.html", mask="hull").name
        'zinc.html'
        """
        settings = MapOptions.of(options)
        with running(settings):
            check_report(path, overwrite, [self._fit.path, *self._fit.inputs], settings)
            audience().hear(write_report(self._fit, path, settings, overwrite))
        audience().wrote(path)
        return Path(path)

    def save(self, path: FilePath, *, overwrite: bool = False) -> Path:
        """Write the model and its data to one file, which `load` opens.

        Parameters
        ----------
        path : path
            The file, ending in .gkm.
        overwrite : bool, default False
            Replace an existing file.

        Returns
        -------
        pathlib.Path
            The file written.

        Examples
        --------
        >>> fitted = geokrig.fit("sample_data/meuse.gpkg", "zinc", transform="log")
        >>> fitted.save("zinc.gkm").name
        'zinc.gkm'
        """
        check_suffix("`--out`", path, "a model file", ".gkm")
        check_output(path, overwrite, self._fit.inputs)
        save_fit(self._fit, path, overwrite)
        audience().wrote(path)
        return Path(path)
