"""Unconditional draws of a stationary field, jointly at the data's places and at targets.

For few places a draw is U'z, where U'U is their covariance and z is standard normal. For many it
is sequential Gaussian simulation.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geokrig.arrays import Floats, Integers
from geokrig.core import lapack
from geokrig.core.covariance import CovarianceArgs, covariance_matrix
from geokrig.core.neighbourhoods import draw_in_turn, neighbour_weights
from geokrig.core.tree import in_three_dimensions
from geokrig.covariances.covariance import Covariance
from geokrig.covariances.families import Params
from geokrig.covariances.places import Places, site_numbers
from geokrig.running.parallel import chunks, parallel_map
from geokrig.solvers.nearest.neighbours import Neighbours

MAX_DENSE = 1500  # Places. More are drawn one after another, each given its nearest earlier ones.
_NEIGHBOURS = 40  # More than a fit uses, since here no nugget screens the far ones.
_JITTER = 1e-9  # In sills. A target may lie on a site.


@dataclass(frozen=True)
class StationarySampler:
    covariance: Covariance
    sites: Places
    targets: Places

    def __call__(self, params: Params, random: np.random.Generator) -> tuple[Floats, Floats]:
        """The field at the sites, (sites, 1), and at the targets, (targets, layers or 1)."""
        cov, vertical = self.covariance.arguments(params), self.covariance.vertical
        planes = self._draw_planes(cov._replace(features=0), max(cov.features, 1), random)
        at_sites, at_targets = np.split(planes, [len(planes) - len(self.targets)])
        at_sites = at_sites[site_numbers(self.sites.coordinates)]
        return (
            vertical.from_planes(at_sites, self.sites, params, random),
            vertical.from_planes(at_targets, self.targets, params, random),
        )

    def _draw_planes(self, cov: CovarianceArgs, count: int, random: np.random.Generator) -> Floats:
        rows = self._rows
        noise = np.full(len(rows), _JITTER * (cov.sill + cov.second_sill))
        if len(rows) <= MAX_DENSE:
            matrix = covariance_matrix(cov, rows)
            matrix[np.diag_indices(len(rows))] += noise
            lapack.cholesky(matrix)
            return lapack.multiply_rows(matrix, random.standard_normal((count, len(rows)))).T
        order, earlier = self._sequence

        def weigh(chunk: slice) -> tuple[Floats, Floats]:
            return neighbour_weights(cov, rows, noise, rows[order[chunk], None], earlier[chunk])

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
        neighbours = Neighbours(Places(self._points), _NEIGHBOURS, self.covariance)
        order = np.argsort(neighbours.ranks)
        return order, neighbours.earlier[order]
