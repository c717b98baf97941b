"""Score a model on data that it has not seen."""

from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geokrig.api.at_points import read_targets
from geokrig.api.covariance_choice import with_covariance
from geokrig.api.dataset import Dataset, read_values
from geokrig.api.fit import Fit
from geokrig.api.fitting import fit_dataset
from geokrig.api.folds import (
    MOST_LEAVE_ONE_OUT,
    across_folds,
    can_leave_one_out,
    scorable,
    score_folds,
    score_leaving_one_out,
)
from geokrig.api.ledger import Ledger, Remarks, counted, listed
from geokrig.api.scoring import calibration, score_predictions, total_scores
from geokrig.arrays import Booleans, Floats, Integers
from geokrig.errors import InputError
from geokrig.inference.observations import Observations
from geokrig.inference.partition import partition
from geokrig.io.selection import select_rows
from geokrig.io.tables import read_table
from geokrig.options import FitOptions, PointOptions, ValidationOptions
from geokrig.solvers.protocol import Places

_MOST_SITE_FOLDS = 1000  # Leave-one-out without a closed form.


@dataclass(frozen=True)
class Validation:
    """What `validate` returns.

    Attributes
    ----------
    method
        Such as "10-fold" or "leave-one-out".
    scores
        `mae`, `rmse`, `crps`, and the `interval_score` and `coverage` of 95% intervals.
    calibration
        The share of held-out values inside central intervals of several sizes.
    residuals
        A point for each held-out row.
    """

    method: str
    scores: dict[str, float]
    calibration: pd.DataFrame
    residuals: gpd.GeoDataFrame

    @classmethod
    def of(cls, method: str, residuals: gpd.GeoDataFrame) -> "Validation":
        return cls(method, total_scores(residuals), calibration(residuals), residuals)


def validate_dataset(
    dataset: Dataset, fitting: FitOptions, options: ValidationOptions
) -> tuple[Fit, Validation, Remarks]:
    """The fit to all the data, its validation, and remarks on the validation alone."""
    sites, remarks = dataset.site_count, Remarks()
    _check_scheme(options, sites)
    if options.test is not None:
        test = _read_test(dataset, fitting, options, remarks)
    fit = fit_dataset(dataset, fitting)
    if options.test is not None:
        data, xy, crs, rows = test
        scored = score_predictions(fit.predictor(), data, dataset.schema.scale)
        return fit, Validation.of("test file", _layer(scored, data.places, xy, crs, rows)), remarks
    if options.scheme == "loo":
        if not can_leave_one_out(fit) and sites > _MOST_SITE_FOLDS:
            raise _too_many_to_leave_out(sites)
        remarks.notes.append("Each site is left out under the covariance fitted to all the data.")
        return _with_unscored(fit, under_own_posterior(fit, options.seed, sites), remarks)

    places, count = dataset.observations.places, min(options.folds, sites)
    if options.scheme == "blocks":
        method, folds = f"{count} spatial blocks", partition(places, count, "kmeans", options.seed)
    else:
        method, folds = f"{count}-fold", partition(places, count, "random", options.seed)
    refit = with_covariance(fit.options, fit.model.recipe.family)

    def score(held: Booleans) -> pd.DataFrame:
        predictor = fit_dataset(dataset.subset(~held), refit).predictor()
        return score_predictions(predictor, dataset.observations[held], dataset.schema.scale)

    return _with_unscored(fit, _of_dataset(method, dataset, across_folds(folds, score)), remarks)


def under_own_posterior(fit: Fit, seed: int, folds: int = 10) -> Validation:
    """With no refitting: leave-one-out where it has a closed form, else k-fold."""
    dataset, sites = fit.dataset, fit.dataset.site_count
    if can_leave_one_out(fit):
        return _of_dataset("leave-one-out", dataset, score_leaving_one_out(fit))
    scored = score_folds(fit, partition(dataset.observations.places, folds, "random", seed))
    return _of_dataset("leave-one-out" if folds >= sites else f"{folds}-fold", dataset, scored)


def _check_scheme(options: ValidationOptions, sites: int) -> None:
    given = options.given()
    if options.test is not None and {"scheme", "folds"} & given.keys():
        raise InputError("--test replaces cross-validation. Leave out --scheme and --folds.")
    if options.test is None and options.test_where:
        raise InputError("--test-where filters the rows of --test. Give --test FILE as well.")
    if options.scheme == "loo" and sites > MOST_LEAVE_ONE_OUT:
        raise _too_many_to_leave_out(sites)


def _too_many_to_leave_out(sites: int) -> InputError:
    return InputError(
        f"--scheme loo cannot take these {sites:,} sites. Its limits are {MOST_LEAVE_ONE_OUT:,} "
        f"sites or horizons, and {_MOST_SITE_FOLDS:,} for a meta model. Use --scheme kfold."
    )


def _read_test(
    dataset: Dataset, fitting: FitOptions, options: ValidationOptions, remarks: Remarks
) -> tuple[Observations, Floats, Any, Integers]:
    table, schema = read_table(options.test), dataset.schema
    chosen = select_rows(
        table, where=options.test_where, join=fitting.join, on=fitting.on, value=fitting.value
    )
    targets = read_targets(schema, chosen.frame, PointOptions())
    if targets.bands.layers is not None:
        raise InputError(f"The --test file lacks the depth columns {fitting.depth}. Add them.")
    located, ledger = targets.located, Ledger(len(targets.located.frame), chosen)
    _, values, errors = read_values(located.frame, fitting, ledger, remarks)
    usable = ledger.usable[targets.rows]
    rows, batch = targets.rows[usable], targets.batch[usable]
    if not len(rows):
        raise InputError("No row of the --test file has both a place and a value. Check the file.")
    remarks.warnings += chosen.warnings + targets.remarks.warnings
    if ledger.dropped:
        remarks.notes.append(f"Not scored in the --test file: {listed(ledger.dropped)}.")
    data = Observations(
        batch.places, values[rows], batch.design[:, 0], None if errors is None else errors[rows]
    )
    return data, located.xy[rows], located.crs, ledger.origins[rows]


def _of_dataset(method: str, dataset: Dataset, scored: pd.DataFrame) -> Validation:
    kept = scorable(dataset, scored["fold"].to_numpy() if "fold" in scored else None)
    places, xy, rows = dataset.observations.places[kept], dataset.xy[kept], dataset.rows[kept]
    return Validation.of(method, _layer(scored[kept], places, xy, dataset.schema.crs, rows))


def _with_unscored(
    fit: Fit, found: Validation, remarks: Remarks
) -> tuple[Fit, Validation, Remarks]:
    if unscored := len(fit.dataset.rows) - len(found.residuals):
        remarks.warnings.append(
            f"Not scored: {counted(unscored, 'row')} of a class that no other fold has."
        )
    return fit, found, remarks


def _layer(
    scored: pd.DataFrame, places: Places, xy: Floats, crs: Any, rows: Integers
) -> gpd.GeoDataFrame:
    """In the order of the input, whose rows `row` counts from 1."""
    leading: dict[str, Any] = {"row": rows + 1}
    if places.intervals is not None:
        leading |= dict(zip(("top", "bottom"), places.intervals[:, 0].T, strict=True))
    table = pd.concat([pd.DataFrame(leading), scored.reset_index(drop=True)], axis=1)
    points = gpd.points_from_xy(xy[:, 0], xy[:, 1] if xy.shape[1] > 1 else np.zeros(len(xy)))
    layer = gpd.GeoDataFrame(table, geometry=points, crs=crs)
    return layer.sort_values("row", kind="stable", ignore_index=True)
