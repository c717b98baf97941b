"""Score a model on data that it has not seen."""

from dataclasses import dataclass, replace
from typing import Any

import geopandas as gpd
import pandas as pd

from geokrig.arrays import Booleans, Floats, Integers
from geokrig.covariances.places import Places
from geokrig.data.dataset import Dataset, read_values
from geokrig.data.depth import NoDepth
from geokrig.data.screening import Screening, listed
from geokrig.errors import InputError
from geokrig.evaluation.folds import (
    MAX_LEAVE_ONE_OUT,
    across_folds,
    can_leave_one_out,
    scorable,
    score_folds,
    score_leaving_one_out,
)
from geokrig.fitting.pipeline import fit_dataset
from geokrig.inference.meta.partition import partition
from geokrig.inference.predictive.scoring import calibration, score_predictions, total_scores
from geokrig.io.formats.tables import read_table
from geokrig.io.points import as_shapes
from geokrig.io.selection.rows import select_rows
from geokrig.likelihoods.observations import Observations
from geokrig.messages import Messages, counted
from geokrig.model.result import Fit
from geokrig.options import FitOptions, PointOptions, ValidationOptions
from geokrig.prediction.points import read_targets

_MAX_SITE_FOLDS = 1000  # Leave-one-out without a closed form.


@dataclass(frozen=True)
class Validation:
    """What `validate` returns.

    Attributes
    ----------
    method : str
        Such as "10-fold" or "leave-one-out".
    scores : dict
        `mae`, `rmse`, `crps`, and the `interval_score` and `coverage` of 95% intervals.
    calibration : pandas.DataFrame
        The share of held-out values inside central intervals of several sizes.
    residuals : geopandas.GeoDataFrame
        A point for each held-out row.
    """

    method: str
    scores: dict[str, float]
    calibration: pd.DataFrame
    residuals: gpd.GeoDataFrame


def _validation(method: str, residuals: gpd.GeoDataFrame) -> Validation:
    return Validation(method, total_scores(residuals), calibration(residuals), residuals)


def validate_dataset(
    dataset: Dataset, fitting: FitOptions, options: ValidationOptions
) -> tuple[Fit, Validation, Messages]:
    """The fit to all the data, its validation, and messages on the validation alone."""
    sites, messages = dataset.site_count, Messages()
    _check_scheme(options, sites)
    if options.test is not None:
        test = _read_test(dataset, fitting, options, messages)
    fit = fit_dataset(dataset, fitting)
    if options.test is not None:
        data, xy, crs, rows = test
        scored = score_predictions(fit.predictor(), data, dataset.schema.likelihood)
        return (
            fit,
            _validation(
                "test file", _layer(scored, dataset.schema.depth, data.places, xy, crs, rows)
            ),
            messages,
        )
    if options.scheme == "loo":
        if not can_leave_one_out(fit) and sites > _MAX_SITE_FOLDS:
            raise _too_many_to_leave_out(sites)
        messages.notes.append("Each site is left out under the covariance fitted to all the data.")
        return _with_unscored(fit, under_own_posterior(fit, options.seed, sites), messages)

    places, count = dataset.observations.places, min(options.folds, sites)
    if options.scheme == "blocks":
        method, folds = f"{count} spatial blocks", partition(places, count, "kmeans", options.seed)
    else:
        method, folds = f"{count}-fold", partition(places, count, "random", options.seed)
    refit = fit.options
    if refit.covariance == "auto":
        refit = replace(refit, covariance=fit.model.spec.settings()["covariance"])

    def score(held: Booleans) -> pd.DataFrame:
        predictor = fit_dataset(dataset.subset(~held), refit).predictor()
        return score_predictions(predictor, dataset.observations[held], dataset.schema.likelihood)

    return _with_unscored(fit, _of_dataset(method, dataset, across_folds(folds, score)), messages)


def under_own_posterior(fit: Fit, seed: int, folds: int = 10) -> Validation:
    """With no refitting: leave-one-out where it has a closed form, else k-fold."""
    dataset, sites = fit.dataset, fit.dataset.site_count
    if can_leave_one_out(fit):
        return _of_dataset("leave-one-out", dataset, score_leaving_one_out(fit))
    scored = score_folds(fit, partition(dataset.observations.places, folds, "random", seed))
    return _of_dataset("leave-one-out" if folds >= sites else f"{folds}-fold", dataset, scored)


def _check_scheme(options: ValidationOptions, sites: int) -> None:
    if options.test is not None and {"scheme", "folds"} & set(options.changed()):
        raise InputError(
            "`--test` replaces cross-validation. Leave out `--scheme` and `--folds`.",
            code="conflicting-options",
        )
    if options.test is None and options.test_where:
        raise InputError(
            "`--test-where` filters the rows of `--test`. Give `--test FILE` as well.",
            code="conflicting-options",
        )
    if options.scheme == "loo" and sites > MAX_LEAVE_ONE_OUT:
        raise _too_many_to_leave_out(sites)


def _too_many_to_leave_out(sites: int) -> InputError:
    return InputError(
        f"`--scheme loo` cannot take these {sites:,} sites. Its limits are {MAX_LEAVE_ONE_OUT:,} "
        f"sites or horizons, and {_MAX_SITE_FOLDS:,} for a meta model. Use `--scheme kfold`.",
        code="too-large",
    )


def _read_test(
    dataset: Dataset, fitting: FitOptions, options: ValidationOptions, messages: Messages
) -> tuple[Observations, Floats, Any, Integers]:
    table, schema = read_table(options.test), dataset.schema
    chosen = select_rows(
        table, where=options.test_where, join=fitting.join, on=fitting.on, value=fitting.value
    )
    schema.depth.require_columns(chosen.frame, "The `--test` file")
    targets = read_targets(schema, chosen.frame, PointOptions())
    located, screening = targets.located, Screening(len(targets.located.frame), chosen)
    _, values, errors = read_values(located.frame, fitting, schema.likelihood, screening, messages)
    usable = screening.usable[targets.rows]
    rows, batch = targets.rows[usable], targets.batch[usable]
    if not len(rows):
        raise InputError(
            "No row of the `--test` file has both a place and a value. Check the file.",
            code="too-few-rows",
        )
    messages.warnings += chosen.warnings + targets.messages.warnings
    if screening.dropped:
        messages.notes.append(f"Not scored in the `--test` file: {listed(screening.dropped)}.")
    data = Observations(
        batch.places, values[rows], batch.design[:, 0], None if errors is None else errors[rows]
    )
    return data, located.xy[rows], located.crs, screening.origins[rows]


def _of_dataset(method: str, dataset: Dataset, scored: pd.DataFrame) -> Validation:
    kept = scorable(dataset, scored["fold"].to_numpy() if "fold" in scored else None)
    places, xy, rows = dataset.observations.places[kept], dataset.xy[kept], dataset.rows[kept]
    return _validation(
        method, _layer(scored[kept], dataset.schema.depth, places, xy, dataset.schema.crs, rows)
    )


def _with_unscored(
    fit: Fit, found: Validation, messages: Messages
) -> tuple[Fit, Validation, Messages]:
    if unscored := len(fit.dataset.rows) - len(found.residuals):
        messages.warn(
            "rows-not-scored",
            f"Not scored: {counted(unscored, 'row')} of a class that no other fold has.",
        )
    return fit, found, messages


def _layer(
    scored: pd.DataFrame, depth: NoDepth, places: Places, xy: Floats, crs: Any, rows: Integers
) -> gpd.GeoDataFrame:
    """In the order of the input, whose rows `row` counts from 1."""
    leading = {"row": rows + 1, **depth.output_columns(places)}
    table = pd.concat([pd.DataFrame(leading), scored.reset_index(drop=True)], axis=1)
    points = gpd.array.from_shapely(as_shapes(xy))
    layer = gpd.GeoDataFrame(table, geometry=points, crs=crs)
    return layer.sort_values("row", kind="stable", ignore_index=True)
