"""The variogram of a dataset's residuals, with a fitted model's curve."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from geokrig.arrays import Floats, Integers
from geokrig.covariances.places import Places
from geokrig.data.dataset import Dataset
from geokrig.distances import parse_distance
from geokrig.errors import InputError
from geokrig.evaluation import semivariance
from geokrig.evaluation.semivariance import Binning
from geokrig.geo.strays import strays
from geokrig.messages import Messages
from geokrig.model.result import Fit
from geokrig.options import VariogramOptions
from geokrig.plots.variogram import draw_variogram
from geokrig.prediction.statistics import parse_numbers_option

_CURVE_DRAWS = 100
_MAX_DIRECTIONS = 12


@dataclass(frozen=True)
class Variogram:
    table: pd.DataFrame
    curves: pd.DataFrame | None  # The model's, finely spaced.
    title: str
    unit: str
    messages: Messages

    def figure(self) -> Any:
        return draw_variogram(self.table, self.curves, self.title, self.unit)


def compute_variogram(
    dataset: Dataset, options: VariogramOptions, fit: Fit | None = None
) -> Variogram:
    messages = Messages()
    rows, origin = dataset.schema.depth.rows_to_pair(dataset.observations.places, messages)
    points = dataset.observations.places.coordinates[rows]
    residuals = _residuals(dataset, fit)[rows]
    most = semivariance.MAX_POINTS_IN_CLOUD if options.cloud else semivariance.MAX_POINTS_PAIRED
    if len(rows) > most:
        messages.notes.append(f"With over {most:,} points, pairs are sampled; `--seed` sets which.")
    if dataset.observations.outcomes:
        messages.notes.append(
            "The bins are of rough stand-ins for the limits or counts, so they may differ from a "
            "fitted curve."
        )
    if fit:
        _check_same_scale(dataset, fit)
    tables, curves = [], []
    for binning in _binnings(points, options, dataset.schema.plane.planar):
        if options.cloud:
            table = _cloud(points, residuals, dataset.rows[rows] + 1, binning, options.seed)
        else:
            table = _binned(points, residuals, binning, options.seed)
        if fit:
            curve = _curve(fit, binning, origin)
            for name in curve.columns.drop("distance"):
                table[name] = np.interp(table["distance"], curve["distance"], curve[name])
            curves.append(_with_direction(curve, binning))
        tables.append(_with_direction(table, binning))
    table = pd.concat(tables, ignore_index=True)
    if table.empty:
        raise InputError(
            "No two points are within the cutoff. Give a longer `--cutoff`.", code="bad-option"
        )
    schema = dataset.schema
    transform = schema.likelihood.transform
    title = dataset.value if transform.is_identity else f"{transform.name} of {dataset.value}"
    if len(schema.coefficient_names) > 1:
        title += ", less its trend"
    unit = "" if schema.plane.planar else "m"
    return Variogram(table, pd.concat(curves) if curves else None, title, unit, messages)


def _residuals(dataset: Dataset, fit: Fit | None) -> Floats:
    """From least squares; and from the shrunk covariates too, where a fit gives their effects."""
    columns, shrunk = dataset.ols.columns(dataset.observations), list(dataset.schema.roles.shrunk)
    if fit and fit.dataset.schema.coefficient_names == dataset.schema.coefficient_names:
        effects = fit.posterior.coefficients[:, shrunk].mean(axis=0)
        return columns[:, -1] - columns[:, shrunk] @ effects
    return columns[:, -1]


def _binnings(points: Floats, options: VariogramOptions, planar: bool) -> list[Binning]:
    diagonal = float(np.linalg.norm(np.ptp(points[~strays(points)], axis=0)))
    cutoff = 0.33333 * diagonal  # As in gstat.
    if options.cutoff is not None:
        cutoff = parse_distance(options.cutoff, "`--cutoff`", planar)
    plain = Binning(cutoff / options.bins, options.bins, robust=options.estimator == "robust")
    directions = parse_numbers_option(
        options.directions, "`--directions`", -361, 361, "such as 0,90"
    )
    if not directions:
        return [plain]
    if points.shape[1] != 2 or len(directions) > _MAX_DIRECTIONS:
        raise InputError(
            f"`--directions` takes up to {_MAX_DIRECTIONS} azimuths, for points on a plane. Give "
            "fewer; or, for a 1-D series or the whole globe, leave it out.",
            code="bad-option",
        )
    tolerance = 90 / max(len(directions), 2) if options.tolerance is None else options.tolerance
    return [plain._replace(direction=each, tolerance=tolerance) for each in directions]


def _binned(points: Floats, residuals: Floats, binning: Binning, seed: int) -> pd.DataFrame:
    pairs, distance, gamma = semivariance.binned(points, residuals, binning, seed).T
    edges = binning.width * np.arange(binning.bins + 1)
    columns = {"from": edges[:-1], "to": edges[1:], "pairs": pairs.astype(np.int64)}
    return pd.DataFrame(columns | {"distance": distance, "semivariance": gamma})[pairs > 0].copy()


def _cloud(
    points: Floats, residuals: Floats, rows: Integers, binning: Binning, seed: int
) -> pd.DataFrame:
    first, second, distance = semivariance.cloud(points, binning, seed)
    gamma = (residuals[first] - residuals[second]) ** 2 / 2
    return pd.DataFrame(
        {"row_1": rows[first], "row_2": rows[second], "distance": distance, "semivariance": gamma}
    )


def _with_direction(table: pd.DataFrame, binning: Binning) -> pd.DataFrame:
    if binning.direction is not None:
        table.insert(0, "direction", binning.direction)
    return table


def _curve(fit: Fit, binning: Binning, origin: Places) -> pd.DataFrame:
    lags = binning.width * binning.bins * np.linspace(1e-3, 1, 60) ** 1.5
    draws = map(fit.posterior.draw_at, (np.arange(_CURVE_DRAWS) + 0.5) / _CURVE_DRAWS)
    curves = [semivariance.modelled(fit.model, each, lags, binning, origin) for each in draws]
    low, median, high = np.quantile(curves, [0.025, 0.5, 0.975], axis=0)
    return pd.DataFrame({"distance": lags, "model": median, "model_q2.5": low, "model_q97.5": high})


def _check_same_scale(dataset: Dataset, fit: Fit) -> None:
    def scale(of: Dataset) -> tuple[object, ...]:
        schema, dimensions = of.schema, of.observations.places.coordinates.shape[1]
        return schema.likelihood.transform.name, schema.plane.planar, type(schema.depth), dimensions

    if scale(dataset) != scale(fit.dataset):
        raise InputError(
            "The `--fitted` model has "
            f"`--transform {fit.dataset.schema.likelihood.transform.name}`, and its curve needs "
            "the same `--transform`, `--depth` and kind of `--crs` here. Repeat them.",
            code="conflicting-options",
        )
