"""Unconditional draws of a stationary field, jointly at the data's places and at targets.

For few places a draw is U'z, where U'U is their covariance and z is standard normal. For many it
is sequential Gaussian simulation.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from geokrig.arrays import Floats, Integers
from geokrig.core import lapack
from geokrig.core.covariance import CovarianceArgs, TimeArgs, covariance_matrix
from geokrig.core.neighbourhoods import draw_in_turn, neighbour_weights
from geokrig.core.tree import in_three_dimensions
from geokrig.covariances.covariance import Covariance
from geokrig.covariances.families import Params
from geokrig.covariances.places import Places, site_numbers
from geokrig.covariances.vertical import Vertical
from geokrig.running.parallel import chunks, parallel_map
from geokrig.solvers.nearest.neighbours import Neighbours

MAX_DENSE = 1500  # Places. More are drawn one after another, each given its nearest earlier ones.
_NEIGHBOURS = 40  # More than a fit uses, since here no nugget screens the far ones.
_MOST_AT_ONCE = 10_000_000  # Sites times steps.
_MOST_DRAWN = 300_000_000  # The same, in all. Beyond it, times that are close share their episodes.
_CLOSE = 0.02  # In time ranges.
_JITTER = 1e-9  # In sills. A target may lie on a site.


@dataclass(frozen=True)
class StationarySampler:
    covariance: Covariance
    sites: Places
    targets: Places

    def __call__(
        self, params: Params, count: int, random: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """At the sites, (sites, 1, count), and at the targets, (targets, layers or 1, count)."""
        cov, vertical = self.covariance.arguments(params), self.covariance.vertical
        planes = self.draw_planes(cov._replace(features=0), max(cov.features, 1) * count, random)
        planes = planes.reshape(len(planes), -1, count)
        at_sites, at_targets = np.split(planes, [len(planes) - len(self.targets)])
        at_sites = at_sites[site_numbers(self.sites.coordinates)]
        return (
            vertical.from_planes(at_sites, self.sites, params, random),
            vertical.from_planes(at_targets, self.targets, params, random),
        )

    def draw_planes(self, cov: CovarianceArgs, count: int, random: np.random.Generator) -> Floats:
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


@dataclass(frozen=True)
class SamplerInTime:
    """Term by term. Each that changes is an autoregression: w(t + u) = r w(t) + sqrt(1 - r^2) e."""

    covariance: Covariance
    sites: Places
    targets: Places

    def __call__(
        self, params: Params, count: int, random: np.random.Generator
    ) -> tuple[Floats, Floats]:
        fields = np.column_stack([self._draw(params, random) for _ in range(count)])[:, None]
        return fields[: len(self.sites)], fields[len(self.sites) :]

    def _draw(self, params: Params, random: np.random.Generator) -> Floats:
        cov, (sites, in_space) = self.covariance.arguments(params), self._in_space
        time, episodes = cov.time, cov._replace(time=TimeArgs())
        times = np.concatenate([self.sites.times, self.targets.times])
        count = len(in_space.targets)
        lasting = episodes._replace(
            sill=time.lasting_sill,
            second_sill=0.0,
            along_rate=cov.along_rate * time.lasting_rate,
            across_rate=cov.across_rate * time.lasting_rate,
        )
        field = in_space.draw_planes(lasting, 1, random)[sites, 0]
        field += random.normal(0, time.station_sill**0.5, count)[sites]
        field += time.course_sill**0.5 * _series(0 * sites, times * time.course_rate, random)
        field += time.drift_sill**0.5 * _series(sites, times * time.drift_rate, random)

        times = times * time.rate
        if count * len(np.unique(times)) > _MOST_DRAWN:
            times = _CLOSE * (times / _CLOSE).round()
        steps, numbers = np.unique(times, return_inverse=True)
        kept, last = np.exp(-np.diff(steps, prepend=-np.inf)), np.zeros(count)
        for run in chunks(len(steps), max(_MOST_AT_ONCE // count, 1)):
            planes = in_space.draw_planes(episodes, run.stop - run.start, random).T.copy()
            for plane, share in zip(planes, kept[run], strict=True):
                plane[:] = last = share * last + np.sqrt(1 - share**2) * plane
            rows = (numbers >= run.start) & (numbers < run.stop)
            field[rows] += planes[numbers[rows] - run.start, sites[rows]]
        return field

    @cached_property
    def _in_space(self) -> tuple[Integers, StationarySampler]:
        """Each row's place among the distinct ones, and a sampler at those."""
        both = np.vstack([self.sites.coordinates, self.targets.coordinates])
        distinct, sites = np.unique(both, axis=0, return_inverse=True)
        plain = replace(self.covariance, vertical=Vertical())
        return sites.ravel(), StationarySampler(plain, Places(distinct[:0]), Places(distinct))


def _series(sites: Integers, times: Floats, random: np.random.Generator) -> Floats:
    """Independent at each site, with the covariance exp(-|difference of the times|)."""
    order = np.lexsort([times, sites]).astype(np.int32)
    lags = np.where(
        np.diff(sites[order], prepend=-1) == 0, np.diff(times[order], prepend=0), np.inf
    )
    kept, values = np.exp(-lags)[:, None], np.zeros((len(times), 1))
    steps = np.sqrt(1 - kept**2) * random.standard_normal(kept.shape)
    draw_in_turn(order, np.roll(order, 1)[:, None], kept[:, None], steps, values)
    return values[:, 0]
