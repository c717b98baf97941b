"""An order of elimination for points that interact only within a given distance.

DBSCAN finds the independent blocks. Small ones are packed together; large ones are cut by nested
dissection (George, 1973), which is easy here because the coordinates show where to cut.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from geokrig.arrays import Booleans, Floats, Integers

_LEAF_SIZE = 128


@dataclass(frozen=True, eq=False)
class Front:
    own: Integers  # The points eliminated here.
    boundary: Integers  # The later points that they, or their descendants, touch.
    positions: Integers  # Of the boundary, in the parent's own points followed by its boundary.
    children: tuple["Front", ...]
    size: int  # Points here and in all descendants.

    def walk(self) -> Iterator["Front"]:
        """Parents before children."""
        yield self
        for child in self.children:
            yield from child.walk()


def dissect(points: Floats, reach: float) -> list[Front]:
    """Independent trees that between them hold every point."""
    from sklearn.cluster import DBSCAN

    labels = DBSCAN(reach, min_samples=1).fit_predict(points)
    order = np.argsort(labels, kind="stable")
    cuts, ends = [0], np.cumsum(np.bincount(labels))
    for start, end in zip([0, *ends], ends, strict=False):
        if end - cuts[-1] > _LEAF_SIZE and start > cuts[-1]:
            cuts.append(start)
    return [_front(points, reach, block, order[:0]) for block in np.split(order, cuts[1:])]


def _front(points: Floats, reach: float, members: Integers, later: Integers) -> Front:
    positions = np.flatnonzero(_near(points[later], points[members], reach))
    boundary = later[positions]
    own, sides = _cut(points, reach, members)
    children = tuple(_front(points, reach, side, np.concatenate([own, boundary])) for side in sides)
    return Front(own, boundary, positions, children, len(members))


def _cut(points: Floats, reach: float, members: Integers) -> tuple[Integers, list[Integers]]:
    """A separator, and the sides that it keeps out of each other's reach."""
    if len(members) <= _LEAF_SIZE:
        return members, []
    along = points[members, np.ptp(points[members], axis=0).argmax()]
    middle = np.median(along) + 0.4 * reach  # The separator comes from the left side.
    right = along > middle
    strip = np.flatnonzero(~right & (along >= middle - reach))
    facing = members[right & (along <= middle + reach)]
    separating = np.zeros(len(members), dtype=bool)
    separating[strip] = _near(points[members[strip]], points[facing], reach)
    if separating.mean() > 0.5 or not right.any():
        return members, []
    sides = members[~right & ~separating], members[right]
    return members[separating], [side for side in sides if len(side)]


def _near(points: Floats, others: Floats, reach: float) -> Booleans:
    from scipy.spatial import KDTree

    if not len(points) or not len(others):
        return np.zeros(len(points), dtype=bool)
    tree = KDTree(others, balanced_tree=False)
    return np.isfinite(tree.query(points, distance_upper_bound=reach)[0])
