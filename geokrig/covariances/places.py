"""Where the data are, or where to predict."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from geokrig.arrays import Floats, Integers
from geokrig.core.tree import Tree, build_tree, nearest, spread_ranks
from geokrig.covariances.cells import Cells
from geokrig.covariances.depth import DepthGrid

_SPACING_SAMPLE = 2000  # Sites.


@dataclass(frozen=True)
class Places:
    """Coordinates are in metres, or in the data's own units.

    Intervals are of depth, in cm; or each is one step of time, in days if the times are dates.
    """

    coordinates: Floats  # (places, 1 to 3)
    intervals: Floats | None = None  # (places, layers, top and bottom); data have one layer
    profiles: Integers | None = None  # Targets belong to no profile.
    cells: Cells | None = None  # Where the places are those of a map. A part of them has none.
    are_probes: bool = False  # Only to compare parameter values, so a quicker answer will do.

    def at(self, coordinates: Floats) -> "Places":
        """Other places, with the layers of the first of these."""
        return Places.layered(coordinates, None if self.intervals is None else self.intervals[0])

    def in_layer(self, layer: int) -> "Places":
        return Places(
            self.coordinates, None if self.intervals is None else self.intervals[:, [layer]]
        )

    @classmethod
    def layered(cls, coordinates: Floats, intervals: Floats | None) -> "Places":
        """`intervals` may be (layers, 2), for all places alike."""
        if intervals is not None:
            intervals = np.broadcast_to(intervals, (len(coordinates), *intervals.shape[-2:]))
        return cls(coordinates, intervals)

    @classmethod
    def joined(cls, parts: Sequence["Places"]) -> "Places":
        """One after another, and without their profiles."""
        coordinates, longest = np.vstack([part.coordinates for part in parts]), max(parts, key=len)
        if longest.intervals is None:
            return cls(coordinates)
        if longest.layers > 1 and all(part.have_the_same_layers for part in parts):
            return longest.at(coordinates)  # This takes no memory for each place.
        return cls(coordinates, np.vstack([part.top_and_bottom for part in parts]))

    def __len__(self) -> int:
        return len(self.coordinates)

    def __getitem__(self, index: Any) -> "Places":
        intervals = None if self.intervals is None else self.intervals[index]
        profiles = None if self.profiles is None else self.profiles[index]
        return Places(self.coordinates[index], intervals, profiles)

    @property
    def layers(self) -> int:
        return 1 if self.intervals is None else self.intervals.shape[1]

    @property
    def site_coordinates(self) -> Floats:
        """One row for each run of rows at one place."""
        return self.coordinates[site_starts(self.coordinates)]

    @cached_property
    def sites(self) -> "Places":
        """The same as places. Every model of these data shares them, and so their searches."""
        return Places(self.site_coordinates)

    @cached_property
    def tree(self) -> Tree:
        return build_tree(self.coordinates)

    @cached_property
    def ranks(self) -> Integers:
        """Each one's turn, in an order of which every leading part covers the region."""
        return spread_ranks(self.tree)

    @property
    def site_tree(self) -> Tree:
        return self.sites.tree

    def nearest_other_sites(self, step: int = 1) -> tuple[Integers, Floats]:
        """For every `step`th site, the nearest other one and its distance."""
        sites, distances = nearest(self.site_tree, self.site_coordinates[::step], 2)
        return sites[:, 1], distances[:, 1]

    @cached_property
    def spacing(self) -> float:
        """The median distance from a site to the nearest other."""
        step = 1 + self.site_tree.size // _SPACING_SAMPLE
        return float(np.median(self.nearest_other_sites(step)[1]))

    @property
    def have_the_same_layers(self) -> bool:
        return self.intervals is None or bool((self.intervals == self.intervals[:1]).all())

    @property
    def on_plane(self) -> bool:
        """False for a 1-D series, chords through the globe, and paths round barriers."""
        return self.coordinates.shape[1] == 2

    @property
    def top_and_bottom(self) -> Floats:
        """The intervals, of places that are known to have them."""
        assert self.intervals is not None
        return self.intervals

    @property
    def times(self) -> Floats:
        """Of places that are known to be in time."""
        return self.top_and_bottom[:, 0, 0]

    @cached_property
    def distinct_intervals(self) -> tuple[Integers, Integers]:
        """Of data: the first row with each, and each row's number among them."""
        pairs = self.top_and_bottom[:, 0] @ [1, 1j]
        return np.unique(pairs, return_index=True, return_inverse=True)[1:]

    def depth_weights(self, grid: DepthGrid) -> Floats:
        """Kept, since a fit asks for them at every value of the parameters."""
        if grid not in self._depth_weights:
            self._depth_weights[grid] = grid.weights(self.top_and_bottom)
        return self._depth_weights[grid]

    @cached_property
    def _depth_weights(self) -> dict[DepthGrid, Floats]:
        return {}


def site_starts(coordinates: Floats) -> Integers:
    """The first row of each run of rows at one place."""
    moved = (np.diff(coordinates, axis=0) != 0).any(axis=1)
    return np.flatnonzero(np.concatenate([[True], moved])[: len(coordinates)])


def site_numbers(coordinates: Floats) -> Integers:
    """Each row's site, from 0."""
    starts = site_starts(coordinates)
    return np.repeat(np.arange(len(starts)), np.diff(starts, append=len(coordinates)))


def rows_alike(places: Places, rows: Integers, others: Integers) -> Integers:
    """For each row, one at each of its `others` sites: at its depth or time, or of its rank."""
    sites = site_numbers(places.coordinates)
    starts = site_starts(places.coordinates)
    sizes = np.diff(starts, append=len(places))
    if places.intervals is None:
        levels = (np.arange(len(places)) - starts[sites] + 0.5) / sizes[sites]
    else:
        levels = places.intervals.mean(axis=(1, 2)) - min(places.intervals.min(), 0)
        levels /= levels.max() + 1
    # Sites are 3 apart on this line and levels span 1, so the nearest key is at the right site.
    keys = 3 * sites + levels
    order = np.argsort(keys, kind="stable")
    halfway = (keys[order][1:] + keys[order][:-1]) / 2
    return order[np.searchsorted(halfway, 3 * others + levels[rows, None])]


def extent(coordinates: Floats) -> float:
    """About the diagonal of the region sampled, whatever a few stray points do."""
    radii = np.linalg.norm(coordinates - np.median(coordinates, axis=0), axis=1)
    # Three quarters of a square's points lie within about a third of its diagonal of the middle.
    return 3 * float(np.quantile(radii[radii > 0], 0.75)) if radii.any() else 1.0


def places_in_hull(points: Floats, count: int, random: np.random.Generator) -> Floats:
    """Evenly spread over the region that the points enclose."""
    from scipy.spatial import ConvexHull, QhullError

    if points.shape[1] == 3:  # Chords: over the part of the globe in the points' box.
        places = random.standard_normal((10 * count, 3))
        places *= np.linalg.norm(points[0]) / np.linalg.norm(places, axis=1, keepdims=True)
        inside = ((places >= points.min(axis=0)) & (places <= points.max(axis=0))).all(axis=1)
        return places[inside][:count] if inside.any() else points
    centre = points.mean(axis=0)
    try:
        corners = points[ConvexHull(points - centre).vertices] - centre
    except (QhullError, ValueError):  # A series, or points on one line.
        along = points[:, np.ptp(points, axis=0).argmax()]
        first, last = points[along.argmin()], points[along.argmax()]
        return first + random.random((count, 1)) * (last - first)
    # The hull is a fan of triangles about the centre.
    following = np.roll(corners, -1, axis=0)
    areas = np.abs(corners[:, 0] * following[:, 1] - corners[:, 1] * following[:, 0])
    chosen = random.choice(len(corners), count, p=areas / areas.sum())
    shares = random.dirichlet(np.ones(3), count)
    return centre + shares[:, :1] * corners[chosen] + shares[:, 1:2] * following[chosen]
