"""Unconditional draws of a stationary field, jointly at the data's places and at targets."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geokrig.arrays import Floats, Integers
from geokrig.core import lapack
from geokrig.core.covariance import FIRST_FEATURE, Field, covariance_matrix
from geokrig.core.neighbourhoods import draw_in_turn, neighbour_weights
from geokrig.core.tree import in_three_dimensions
from geokrig.parallel import chunks, parallel_map
from geokrig.solvers.covariance import Covariance
from geokrig.solvers.neighbours import Neighbours
from geokrig.solvers.protocol import Places, Values, site_numbers

MOST_DENSE = 1500  # Places. More are drawn one after another, each given its nearest earlier ones.
_NEIGHBOURS = 40
_JITTER = 1e-9  # In sills. A target may lie on a site.


@dataclass(frozen=True)
class StationarySampler:
    covariance: Covariance
    sites: Places
    targets: Places
    metric: tuple[float, float]

    def __call__(self, values: Values, random: np.random.Generator) -> tuple[Floats, Floats]:
        """The field at the sites, (sites, 1), and at the targets, (targets, layers or 1)."""
        field = self.covariance.field(values)
        planes = self._draw_planes(field._replace(features=0), max(field.features, 1), random)
        at_sites, at_targets = np.split(planes, [len(planes) - len(self.targets)])
        at_sites = at_sites[site_numbers(self.sites.coordinates)]
        if not field.features:
            return at_sites, at_targets
        sites, targets = (at_sites, self.sites), (at_targets, self.targets)
        return self._with_depth(*sites, values, random), self._with_depth(*targets, values, random)

    def _with_depth(
        self, planes: Floats, places: Places, values: Values, random: np.random.Generator
    ) -> Floats:
        """The covariance is separable, so each depth feature weights a 2-D field of its own."""
        profiles = np.arange(len(places)) if places.profiles is None else places.profiles
        departures = random.standard_normal((profiles.max(initial=0) + 1, planes.shape[1]))
        drawn = np.empty((len(places), places.layers))
        for chunk in chunks(len(places), 8192):
            features = self.covariance.rows(places[chunk], values)[..., FIRST_FEATURE:]
            weights = np.hstack([planes[chunk], departures[profiles[chunk]]])
            drawn[chunk] = np.vecdot(features, weights[:, None])
        return drawn

    def _draw_planes(self, field: Field, count: int, random: np.random.Generator) -> Floats:
        rows = self._rows
        noise = np.full(len(rows), _JITTER * (field.sill + field.second_sill))
        if len(rows) <= MOST_DENSE:
            matrix = covariance_matrix(field, rows)
            matrix[np.diag_indices(len(rows))] += noise
            lapack.cholesky(matrix)
            return lapack.multiply_rows(matrix, random.standard_normal((count, len(rows)))).T
        order, earlier = self._sequence

        def weigh(chunk: slice) -> tuple[Floats, Floats]:
            return neighbour_weights(field, rows, noise, rows[order[chunk], None], earlier[chunk])

        planes, parts = np.zeros((len(rows), count)), chunks(len(rows), 4096)
        for chunk, (weights, variance) in zip(parts, parallel_map(weigh, parts), strict=True):
            steps = np.sqrt(np.maximum(variance, 0)) * random.standard_normal((len(weights), count))
            draw_in_turn(order[chunk], earlier[chunk], weights, steps, planes)
        return planes

    @cached_property
    def _points(self) -> Floats:
        return np.vstack([self.sites.site_coordinates, self.targets.coordinates])

    @cached_property
    def _rows(self) -> Floats:
        return in_three_dimensions(self._points)

    @cached_property
    def _sequence(self) -> tuple[Integers, Integers]:
        neighbours = Neighbours(Places(self._points), _NEIGHBOURS, self.metric)
        order = np.argsort(neighbours.ranks)
        return order, neighbours.earlier[order]
