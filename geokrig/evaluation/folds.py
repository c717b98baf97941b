"""Cross-validation under a fit's own posterior. A site's rows are always held out together."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from geokrig import progress
from geokrig.arrays import Booleans, Integers
from geokrig.covariances.places import site_numbers
from geokrig.data.dataset import Dataset
from geokrig.errors import InputError
from geokrig.inference.predictive.holdout import leave_one_out
from geokrig.inference.predictive.predictor import Predictor
from geokrig.inference.predictive.scoring import score_held_out, score_rows
from geokrig.model.result import Fit

MAX_LEAVE_ONE_OUT = 5000  # Rows of the precision matrix.


def across_folds(folds: Integers, score: Callable[[Booleans], pd.DataFrame]) -> pd.DataFrame:
    """`score` is given the rows to hold out. The result has a row for each row of the data."""
    numbers, parts = np.unique(folds), []
    for number in progress.tracked(numbers, "Cross-validating", len(numbers)):
        with progress.listening(None):
            parts.append(score(folds == number).set_axis(np.flatnonzero(folds == number)))
    # Only some folds may have chosen a floor, which brings columns of its own.
    return pd.concat(parts, join="inner").sort_index().assign(fold=folds + 1)


def can_leave_one_out(fit: Fit) -> bool:
    return fit.division.predicts_from_all and len(fit.model.sites) <= MAX_LEAVE_ONE_OUT


def score_leaving_one_out(fit: Fit) -> pd.DataFrame:
    mixture = leave_one_out(fit.model, fit.posterior.components)
    data = fit.model.data
    mixture = fit.variance.for_own_sites().adjust(mixture, data.places, 0.0)
    return score_rows(mixture, data, fit.dataset.schema.likelihood)


def score_folds(fit: Fit, folds: Integers) -> pd.DataFrame:
    def score(held: Booleans) -> pd.DataFrame:
        variance, likelihood = fit.variance.for_own_sites(), fit.dataset.schema.likelihood
        predictor = Predictor(fit.sub_models(~held), variance, likelihood)
        return score_held_out(predictor.factorised(), fit.model.data[held])

    return across_folds(folds, score)


def scorable(dataset: Dataset, folds: Integers | None) -> Booleans:
    """False for rows of a class that no other fold has. Without folds, each site is one."""
    data, schema = dataset.observations, dataset.schema
    labels = pd.Series(site_numbers(data.places.coordinates) if folds is None else folds)
    found = np.ones(len(data), dtype=bool)
    for term, start in zip(schema.terms, schema.starts, strict=True):
        if term.categorical and term.prior == "flat":
            dummies = data.design[:, start : start + len(term.names)]
            classes = dummies @ np.arange(1, len(term.levels))
            found &= labels.groupby(classes).transform("nunique").to_numpy() > 1
    if not found.any():
        raise InputError(
            "No held-out row has a class that the other rows share, so none can be predicted. "
            "Merge the classes, or remove that category from `--trend`.",
            code="too-few-rows",
        )
    return found
