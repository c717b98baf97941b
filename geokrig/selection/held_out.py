"""Predict rows that are held out, under a posterior that is kept as it is."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from geokrig.arrays import Booleans, Floats, Integers
from geokrig.core.neighbourhoods import neighbour_weights, weighted_sums
from geokrig.covariances.places import site_numbers
from geokrig.data.dataset import Dataset
from geokrig.errors import InputError
from geokrig.inference.leave_one_out import leave_one_out
from geokrig.inference.predictive.kriging import universal_kriging
from geokrig.inference.predictive.predictor import Predictor
from geokrig.likelihoods.observations import Observations, target_noise
from geokrig.likelihoods.predictive import Mixture
from geokrig.model.result import Fit
from geokrig.running import progress
from geokrig.running.parallel import chunks, parallel_map
from geokrig.selection.rough_fit import ModeFit
from geokrig.selection.scores import score_predictions, score_rows
from geokrig.solvers.protocol import Kriged

_CHUNK = 40_000  # Neighbours, over all the lists that are solved at once.
MAX_LEAVE_ONE_OUT = 5000  # Rows of the precision matrix.


def predict_held_out(predictor: Predictor, kept: Booleans, held: Observations) -> Mixture:
    """From the kept rows alone, by the model's own solver and with its stationary variance."""
    return predictor.for_own_sites(kept).stationary(_unseen(predictor, held).targets)


def score_held_out(predictor: Predictor, kept: Booleans, held: Observations) -> pd.DataFrame:
    return score_predictions(predictor.for_own_sites(kept).factorised(), _unseen(predictor, held))


def _unseen(predictor: Predictor, held: Observations) -> Observations:
    """Held-out sites stand for a map's cells, so nothing was measured at them."""
    return predictor.sub_models[0].model.ols.priors.unseen(held)


@dataclass(frozen=True)
class Neighbourhoods:
    """Rows, each kriged from a list of its own. It is a shortcut for `predict_held_out`.

    The lists are the same for every candidate model, so they are found once.
    """

    rows: Integers
    neighbours: Integers  # (rows, most): among a model's `sites`, padded with -1.
    fading: Floats  # Each neighbour's extra noise, in sills.

    @classmethod
    def joined(cls, parts: Sequence["Neighbourhoods"]) -> "Neighbourhoods":
        width = max(part.neighbours.shape[1] for part in parts)

        def stacked(arrays: Iterable[Any], filler: int) -> Any:
            pad = partial(np.pad, constant_values=filler)
            return np.vstack([pad(each, [(0, 0), (0, width - each.shape[1])]) for each in arrays])

        return cls(
            np.concatenate([part.rows for part in parts]),
            stacked((part.neighbours for part in parts), -1),
            stacked((part.fading for part in parts), 0),
        )

    @cached_property
    def _batches(self) -> list[Integers]:
        """Lists of like length go together, since those solved side by side cost as the longest."""
        order = np.argsort((self.neighbours >= 0).sum(axis=1), kind="stable")
        size = max(_CHUNK // self.neighbours.shape[1], 64)
        return [order[chunk] for chunk in chunks(len(order), size)]

    def krige(self, fitted: ModeFit) -> tuple[Floats, Floats]:
        """The mean and variance of a new measurement at each row."""
        model, params, gls = fitted.model, fitted.params, fitted.gls
        covariance = model.spec.covariance_for("A local variance")
        cov, known = covariance.arguments(params), covariance.rows(model.sites, params)[:, 0]
        noise, columns, _ = model.replicates.reduce(params)

        def krige_chunk(chunk: Integers) -> tuple[Floats, Floats]:
            data, neighbours = model.data[self.rows[chunk]], self.neighbours[chunk]
            targets = covariance.rows(covariance.vertical.as_targets(data.places), params)
            weights, variance = neighbour_weights(
                cov, known, noise, targets, neighbours, self.fading[chunk]
            )
            kriged = Kriged(weighted_sums(weights, neighbours, columns), variance)
            unseen, ols = model.ols.priors.unseen(data), model.ols
            mean, variance = universal_kriging(kriged, unseen.design @ ols.whitening, ols, gls)
            return mean, variance + ols.covariate_variances(unseen.targets, gls, "measurement")

        means, variances = np.empty((2, len(self.rows)))
        results = parallel_map(krige_chunk, self._batches)
        for chunk, moments in zip(self._batches, results, strict=True):
            means[chunk], variances[chunk] = moments
        return means, variances + target_noise("measurement", params)


def across_folds(folds: Integers, score: Callable[[Booleans], pd.DataFrame]) -> pd.DataFrame:
    """`score` is given the rows to hold out. The result has a row for each row of the data."""
    numbers, parts = np.unique(folds), []
    for number in progress.tracked(numbers, "Cross-validating", len(numbers)):
        with progress.listening(None):
            parts.append(score(folds == number).set_axis(np.flatnonzero(folds == number)))
    # Only some folds may have chosen a floor, which brings columns of its own.
    return pd.concat(parts, join="inner").sort_index().assign(fold=folds + 1)


def can_leave_one_out(fit: Fit) -> bool:
    return fit.predicts_from_all and len(fit.model.sites) <= MAX_LEAVE_ONE_OUT


def score_leaving_one_out(fit: Fit) -> pd.DataFrame:
    mixture = leave_one_out(fit.model, fit.posterior.components)
    data = fit.model.data
    mixture = fit.lazy_predictor.for_own_sites().adjusted(mixture, data.places, "measurement")
    return score_rows(mixture, data, fit.dataset.schema.scale)


def score_folds(fit: Fit, folds: Integers) -> pd.DataFrame:
    def score(held: Booleans) -> pd.DataFrame:
        return score_held_out(fit.lazy_predictor, ~held, fit.model.data[held])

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
