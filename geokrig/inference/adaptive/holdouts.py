"""Which sites to hold out, so that predicting them is like predicting the map.

A site left out alone is as near its neighbours as the samples are to each other. A map's cells
may be much further from any sample: between survey lines, or under a cloud. So holes are also cut
in the data, beside the real gaps and of their size, and the sites in them are weighted to match
the map's distances. The aim is that of nearest-neighbour distance matching (Mila and others, 2022).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import cycle, islice
from typing import Any

import numpy as np

from geokrig.arrays import Booleans, Floats, Integers
from geokrig.core.tree import build_tree, nearest
from geokrig.parallel import chunks

_MAP_PLACES = 2000  # Their distances' deciles are then known to about 1%.
_SCATTERED = 2000  # Sites, at most. Scores then differ by far less than the models worth choosing.
_FOLDS = 10  # At most. Each has holes of its own, and a few large holes say little.
_SEARCHED_SITES = 400_000  # Over all folds. Each fold costs a search among nearly all the sites.
_IN_HOLES = 0.12  # A fold's further share of the sites. More would leave a sparser survey.
_MAX_HOLES = 300
_HOLE_RADIUS = 1.5  # In map distances. Most of a hole is near its edge, so it must be wider.
_LEVELS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95)  # Between the classes of distance.
_IN_A_CLASS = 150  # At most.
_FULL_CLASS = 10  # A class with fewer sites gets less than its share, so that none rules a score.


@dataclass(frozen=True)
class Holdouts:
    """A *probe* is a site that is predicted while its fold is held out."""

    kept: list[Booleans]  # For each fold, the sites that predict.
    sites: Integers  # Of the probes, fold after fold.
    folds: Integers
    near_weights: Floats  # Under these, the probes are scattered among the samples.
    map_weights: Floats  # Under these, they are as far from the samples as a map's cells.
    map_places: Floats  # They stand for the cells.
    map_distance: float  # The median, from a cell to its nearest site.

    @property
    def weights(self) -> Floats:
        """Half each, since a model must be right at the samples too. They sum to 1."""
        return (self.near_weights + self.map_weights) / 2


def choose_holdouts(points: Floats, mapped: Floats, random: np.random.Generator) -> Holdouts:
    """`mapped` are the points that a map would cover."""
    from scipy.spatial import KDTree

    balls, tree, count = KDTree(points, balanced_tree=False), build_tree(points), len(points)
    map_places = _places_in_hull(mapped, random)
    map_distances, beside_gaps = balls.query(map_places)
    holes = _holes(balls, beside_gaps, _HOLE_RADIUS * map_distances)
    order = random.permutation(count)
    kept, probes = [], []
    fold_count = min(math.ceil(_SEARCHED_SITES / count), _FOLDS)
    for fold in range(fold_count):
        scattered = (order % fold_count == fold) & (order < _SCATTERED)
        in_hole = _cut_holes(count, holes)
        kept.append(~(scattered | in_hole))
        sites = np.flatnonzero(~kept[-1])
        distances = nearest(tree.among(kept[-1]), points[sites], 1)[1][:, 0]
        probes.append((sites, np.full(len(sites), fold), distances, ~in_hole[sites]))
    sites, folds, distances, near = map(np.concatenate, zip(*probes, strict=True))

    map_weights = _matching_weights(distances, map_distances, random)
    used = near | (map_weights > 0)
    near_weights = near[used] / near.sum() if near.any() else map_weights[used]
    median = float(np.median(map_distances))
    return Holdouts(
        kept, sites[used], folds[used], near_weights, map_weights[used], map_places, median
    )


def _places_in_hull(points: Floats, random: np.random.Generator) -> Floats:
    """Evenly spread over the region that the points enclose."""
    from scipy.spatial import ConvexHull, QhullError

    if points.shape[1] == 3:  # Chords: over the part of the globe in the points' box.
        places = random.standard_normal((10 * _MAP_PLACES, 3))
        places *= np.linalg.norm(points[0]) / np.linalg.norm(places, axis=1, keepdims=True)
        inside = ((places >= points.min(axis=0)) & (places <= points.max(axis=0))).all(axis=1)
        return places[inside][:_MAP_PLACES] if inside.any() else points
    centre = points.mean(axis=0)
    try:
        corners = points[ConvexHull(points - centre).vertices] - centre
    except (QhullError, ValueError):  # A series, or points on one line.
        along = points[:, np.ptp(points, axis=0).argmax()]
        first, last = points[along.argmin()], points[along.argmax()]
        return first + random.random((_MAP_PLACES, 1)) * (last - first)
    # The hull is a fan of triangles about the centre.
    following = np.roll(corners, -1, axis=0)
    areas = np.abs(corners[:, 0] * following[:, 1] - corners[:, 1] * following[:, 0])
    chosen = random.choice(len(corners), _MAP_PLACES, p=areas / areas.sum())
    shares = random.dirichlet(np.ones(3), _MAP_PLACES)
    return centre + shares[:, :1] * corners[chosen] + shares[:, 1:2] * following[chosen]


def _holes(tree: Any, centres: Integers, radii: Floats) -> Iterator[Integers]:
    """The sites in each disc, round and round. None takes more than half of a fold's share."""
    largest = max(int(_IN_HOLES * tree.n / 2), 1)
    for batch in cycle(chunks(len(centres), 16)):
        places = tree.data[centres[batch]]
        for place, members in zip(places, tree.query_ball_point(places, radii[batch]), strict=True):
            if len(members) > largest:
                members = tree.query(place, [*range(1, largest + 1)])[1]
            yield members


def _cut_holes(count: int, holes: Iterator[Integers]) -> Booleans:
    """The sites in the next few discs."""
    allowance, inside = _IN_HOLES * count, np.zeros(count, dtype=bool)
    for members in islice(holes, _MAX_HOLES):
        inside[members] = True
        allowance -= len(members)
        if allowance < 0:
            break
    return inside


def _matching_weights(distances: Floats, wanted: Floats, random: np.random.Generator) -> Floats:
    """Under which `distances` are distributed like `wanted`. Most of a crowded class get 0."""
    classes = np.searchsorted(np.quantile(wanted, _LEVELS), distances)
    weights = np.zeros(len(distances))
    for number, share in enumerate(np.diff([0, *_LEVELS, 1])):
        members = random.permutation(np.flatnonzero(classes == number))[:_IN_A_CLASS]
        weights[members] = share / max(len(members), _FULL_CLASS)
    return weights / weights.sum()
