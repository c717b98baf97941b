"""The nearest-neighbour (Vecchia) approximation: each site is conditioned on a few earlier ones."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from geokrig.arrays import Floats, Integers
from geokrig.core.neighbourhoods import neighbour_weights, weighted_sums
from geokrig.core.surroundings import Surroundings
from geokrig.core.tree import Tree, build_tree, nearest, spread_ranks
from geokrig.parallel import chunks, parallel_map
from geokrig.solvers.covariance import Covariance, stretched
from geokrig.solvers.protocol import Evidence, Kriged, Kriger, Parameter, Places, Values

FITTING_NEIGHBOURS = 30
PREDICTION_NEIGHBOURS = (40, 16, 12, 10)  # At each scale, finest first.
_CHUNK = 2048


class _Query(NamedTuple):
    targets: Places
    neighbours: Integers
    fading: Floats


@dataclass(frozen=True)
class NearestSolver:
    places: Places
    covariance: Covariance
    neighbours: int | None = None  # If given, exactly this many, in fitting and in prediction.
    metric: tuple[float, float] = (0.0, 1.0)  # The azimuth and ratio by which nearness is judged.

    @property
    def cost(self) -> float:
        return len(self.places) * (self._count**3 / 3 + 50 * self._count**2)

    def parameters(self, variance: float) -> list[Parameter]:
        return self.covariance.parameters(self.places, variance)

    def evidence(self, values: Values, noise: Floats, columns: Floats) -> Evidence:
        field, rows = self.covariance.field(values), self.covariance.rows(self.places, values)
        earlier = self._earlier

        def innovations(chunk: slice) -> Evidence:
            weights, variance = neighbour_weights(
                field, rows[:, 0], noise, rows[chunk], earlier[chunk]
            )
            variance = variance + noise[chunk, None]
            if not (variance > 0).all():
                raise np.linalg.LinAlgError("a neighbourhood is not positive definite")
            residuals = columns[chunk] - weighted_sums(weights, earlier[chunk], columns)[:, 0]
            return Evidence(float(np.log(variance).sum()), residuals.T @ (residuals / variance))

        logs, grams = zip(*parallel_map(innovations, chunks(len(rows), _CHUNK)), strict=True)
        return Evidence(sum(logs), np.sum(grams, axis=0))

    def prepare(self, targets: Places) -> _Query:
        queries = stretched(targets.coordinates, *self.metric)
        if self.neighbours is None:
            return _Query(targets, *self._surroundings.around(queries))
        found, _ = nearest(self._tree, queries, min(self.neighbours, len(self.places)))
        return _Query(targets, found, np.empty((len(found), 0)))

    def condition(self, values: Values, noise: Floats, columns: Floats) -> tuple[Evidence, Kriger]:
        field, rows = self.covariance.field(values), self.covariance.rows(self.places, values)[:, 0]

        def krige(query: _Query) -> Kriged:
            targets = self.covariance.rows(query.targets, values)
            weights, variance = neighbour_weights(
                field, rows, noise, targets, query.neighbours, query.fading
            )
            return Kriged(weighted_sums(weights, query.neighbours, columns), variance)

        return self.evidence(values, noise, columns), krige

    @property
    def _count(self) -> int:
        return max(1, min(self.neighbours or FITTING_NEIGHBOURS, len(self.places) - 1))

    @cached_property
    def _points(self) -> Floats:
        return stretched(self.places.coordinates, *self.metric)

    @cached_property
    def _ranks(self) -> Integers:
        return spread_ranks(self._points)

    @cached_property
    def _earlier(self) -> Integers:
        points, ranks = self._points, self._ranks
        tree, earlier = build_tree(points, ranks), np.empty((len(points), self._count), np.int32)

        def search(chunk: slice) -> None:
            earlier[chunk] = nearest(tree, points[chunk], self._count, before=ranks[chunk])[0]

        list(parallel_map(search, chunks(len(points), _CHUNK)))
        return earlier

    @cached_property
    def _tree(self) -> Tree:
        return build_tree(self._points)

    @cached_property
    def _surroundings(self) -> Surroundings:
        return Surroundings(self._points, self._ranks, PREDICTION_NEIGHBOURS)
