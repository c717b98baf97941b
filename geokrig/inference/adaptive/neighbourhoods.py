"""Rows of the data, each kriged from a list of its own."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from geokrig.arrays import Floats, Integers
from geokrig.core.neighbourhoods import neighbour_weights, weighted_sums
from geokrig.covariances.parameters import Params
from geokrig.inference.linear import LinearModel
from geokrig.inference.predictive.kriging import universal_kriging
from geokrig.inference.trend import GlsResult
from geokrig.likelihoods.noise import target_noise
from geokrig.parallel import chunks, parallel_map
from geokrig.solvers.protocol import Kriged

_CHUNK = 40_000  # Neighbours, over all the lists that are solved at once.


class ModelAtMode(NamedTuple):
    """A model with one value of each parameter, and the trend that goes with them."""

    model: LinearModel
    params: Params
    gls: GlsResult


@dataclass(frozen=True)
class Neighbourhoods:
    """The lists are the same for every candidate model, so they are found once."""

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

    def krige(self, fitted: ModelAtMode) -> tuple[Floats, Floats]:
        """The mean and variance of a new measurement at each row."""
        model, params, gls = fitted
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
            whitened = model.ols.roles.unseen(data).design @ model.ols.whitening
            mean, variance = universal_kriging(kriged, whitened, model.ols, gls)
            return mean, variance + model.ols.covariate_variances(whitened, gls, "measurement")

        means, variances = np.empty((2, len(self.rows)))
        results = parallel_map(krige_chunk, self._batches)
        for chunk, moments in zip(self._batches, results, strict=True):
            means[chunk], variances[chunk] = moments
        return means, variances + target_noise("measurement", params)
