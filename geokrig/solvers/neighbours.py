"""Who neighbours whom in the nearest-neighbour model."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geokrig.arrays import Floats, Integers
from geokrig.core.horizons import earlier_horizons, whole_sites
from geokrig.core.surroundings import Surroundings
from geokrig.core.tree import Tree, build_tree, nearest, spread_ranks
from geokrig.parallel import chunks, parallel_map
from geokrig.solvers.covariance import stretched
from geokrig.solvers.depth import vertical_position
from geokrig.solvers.protocol import Places, site_starts

FITTING_NEIGHBOURS = 30
PREDICTION_NEIGHBOURS = (36, 20, 14, 10)  # At each scale, finest first.
_EXTRA_IN_GAPS = 120
_FEWEST_PROFILES = (20, 8, 6, 4)
_MOST_HORIZONS = 400


@dataclass(frozen=True)
class Neighbours:
    places: Places
    asked: int | None  # If given, exactly this many, in fitting and in prediction.
    metric: tuple[float, float]  # The azimuth and ratio by which nearness is judged.

    @property
    def count(self) -> int:
        return max(1, min(self.asked or FITTING_NEIGHBOURS, len(self.places) - 1))

    @cached_property
    def earlier(self) -> Integers:
        """The rows on which each row is conditioned."""
        points, ranks = self._points, self.ranks
        tree, sites = build_tree(points, ranks), np.empty((len(points), self.count), np.int32)

        order = np.argsort(tree.slots)

        def search(chunk: slice) -> None:
            own = order[chunk]
            sites[own] = nearest(tree, points[own], self.count, before=ranks[own])[0]

        list(parallel_map(search, chunks(len(points), 4096)))
        if self.places.intervals is None:
            return sites
        positions = vertical_position(self.places.intervals[:, 0].mean(axis=1))
        return earlier_horizons(self._starts, positions, sites, self.count)

    def around(self, coordinates: Floats) -> tuple[Integers, Floats]:
        """The rows that predict each place, and their fading. All its layers share them."""
        queries = stretched(coordinates, *self.metric)
        if self.asked is None:
            sites, fading = self._surroundings.around(queries)
        else:
            sites, _ = nearest(self._tree, queries, min(self.asked, len(self._points)))
            fading = np.empty((len(sites), 0))
        if self.places.intervals is None:
            return sites, fading
        return whole_sites(self._starts, sites, fading, max(_MOST_HORIZONS, self.asked or 0))

    @cached_property
    def _starts(self) -> Integers:
        if self.places.intervals is None:
            return np.arange(len(self.places) + 1)
        return np.append(site_starts(self.places.coordinates), len(self.places))

    @cached_property
    def _points(self) -> Floats:
        return stretched(self.places.coordinates[self._starts[:-1]], *self.metric)

    @cached_property
    def ranks(self) -> Integers:
        return spread_ranks(self._points)

    @cached_property
    def _tree(self) -> Tree:
        return build_tree(self._points)

    @cached_property
    def _surroundings(self) -> Surroundings:
        share = min(1.0, 1.6 * len(self._points) / len(self.places))
        counts = np.maximum(np.multiply(PREDICTION_NEIGHBOURS, share).round(), _FEWEST_PROFILES)
        extra = _EXTRA_IN_GAPS if self.places.intervals is None else 0
        return Surroundings(self._points, self.ranks, counts.astype(int).tolist(), extra)
