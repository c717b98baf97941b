"""Neighbours for prediction: at several scales, and fading out so that a map has no seams.

The nearest points of a place in a gap all lie on its nearest edge. Ever thinner samples of the
data add the far side. A neighbour's noise grows without limit as it is about to be displaced,
so the prediction is continuous where the set of neighbours changes.
"""

from collections.abc import Sequence

import numpy as np

from geokrig.arrays import Floats, Integers
from geokrig.core.compiling import compiled
from geokrig.core.tree import build_tree, nearest

_THINNING = 6  # Each scale keeps one point in this many.
_FADING_SHARE = 0.3  # Of the neighbours at each scale.
_FADING_NOISE = 0.25  # In sills, about half-way through the fade.


class Surroundings:
    def __init__(self, points: Floats, ranks: Integers, counts: Sequence[int]) -> None:
        """`counts` is the neighbours wanted at each scale, finest first."""
        self._scales = []
        for level, count in enumerate(counts):
            members = np.flatnonzero(ranks < len(points) / _THINNING**level).astype(np.int32)
            self._scales.append((build_tree(points[members]), members, count))
            if len(members) <= count:
                break

    def around(self, queries: Floats) -> tuple[Integers, Floats]:
        """Neighbours, padded with -1, and the extra noise of each, in sills."""
        shape = len(queries), sum(count for _, _, count in self._scales)
        neighbours, fading = np.full(shape, -1, np.int32), np.zeros(shape)
        for tree, members, count in self._scales:
            found, distances = nearest(tree, queries, count + 1)
            _merge(found, distances, members, neighbours, fading)
        return neighbours, fading


@compiled
def _merge(
    found: Integers, distances: Floats, members: Integers, neighbours: Integers, fading: Floats
) -> None:
    count = found.shape[1] - 1
    for query in range(len(found)):
        inner, outer = distances[query, int(count * (1 - _FADING_SHARE))], distances[query, count]
        for i in range(count):
            if found[query, i] < 0:
                break
            noise = 0.0
            if distances[query, i] > inner and outer < np.inf:
                left = (outer - distances[query, i]) / (outer - inner)
                if left < 1e-6:
                    break
                noise = 4 * _FADING_NOISE * (1 - left) ** 3 / left
            point, slot = members[found[query, i]], 0
            while neighbours[query, slot] >= 0 and neighbours[query, slot] != point:
                slot += 1
            if neighbours[query, slot] < 0 or noise < fading[query, slot]:
                neighbours[query, slot], fading[query, slot] = point, noise
