"""A k-d tree whose points have ranks, so that it can find the nearest *earlier* points."""

from typing import NamedTuple

import numpy as np

from geokrig.arrays import Booleans, Floats, Integers
from geokrig.core.compiling import compiled, inlined

_LEAF_SIZE = 24  # About one neighbourhood, so that a search opens few leaves.
_NEVER = np.iinfo(np.int32).max  # The rank of the points that pad the tree to a full one.


class Tree(NamedTuple):
    """Node 1 is the root, and node i has children 2i and 2i + 1. Points are in leaf order."""

    points: Floats
    indices: Integers
    ranks: Integers
    boxes: Floats  # (nodes, lower and upper, 3)
    lowest_ranks: Integers
    slots: Integers  # Where each point of the input is.
    size: int  # How many points a search can find.

    def among(self, kept: Booleans) -> "Tree":
        """Only these points of the input are found. It is far quicker than a new tree."""
        ranks = np.where(kept[self.indices], self.ranks, _NEVER)
        lowest = _lowest_ranks(ranks, len(self.boxes) // 2)
        return self._replace(ranks=ranks, lowest_ranks=lowest, size=int(kept.sum()))


def in_three_dimensions(points: Floats) -> Floats:
    padded = np.zeros((len(points), 3))
    padded[:, : points.shape[1]] = points
    return padded


def build_tree(points: Floats, ranks: Integers | None = None) -> Tree:
    """Halve every node at once, level by level, across its widest side."""
    count = len(points)
    leaves = 1 << max(0, int(np.ceil(np.log2(count / _LEAF_SIZE))))
    slots = np.arange(leaves * -(-count // leaves))
    axes = in_three_dimensions(points).T[:, slots % count].copy()
    boxes = np.zeros((2 * leaves, 2, 3))
    for level in range(leaves.bit_length()):
        nodes = 1 << level
        grouped = axes.reshape(3, nodes, -1)
        lower, upper = grouped.min(axis=2).T, grouped.max(axis=2).T
        boxes[nodes : 2 * nodes] = np.stack([lower, upper], axis=1)
        if nodes < leaves:
            widest = grouped[(upper - lower).argmax(axis=1), np.arange(nodes)]
            size = widest.shape[1]
            order = np.argpartition(widest, size // 2) + size * np.arange(nodes)[:, None]
            slots, axes = slots[order.ravel()], axes.take(order.ravel(), axis=1)

    indices = slots % count
    ranked = np.where(slots < count, 0 if ranks is None else ranks[indices], _NEVER)
    places = np.empty(len(slots), np.int32)
    places[slots] = np.arange(len(slots))
    indices, ranked = indices.astype(np.int32), ranked.astype(np.int32)
    lowest = _lowest_ranks(ranked, leaves)
    return Tree(axes.T.copy(), indices, ranked, boxes, lowest, places[:count], count)


def _lowest_ranks(ranks: Integers, leaves: int) -> Integers:
    """Under each node."""
    levels = [ranks.reshape(leaves, -1).min(axis=1)]
    while len(levels[0]) > 1:
        levels.insert(0, levels[0].reshape(-1, 2).min(axis=1))
    return np.concatenate([[0], *levels])


@inlined
def _gap_to_box(boxes: Floats, node: int, x: float, y: float, z: float) -> float:
    """Squared."""
    dx = max(boxes[node, 0, 0] - x, x - boxes[node, 1, 0], 0.0)
    dy = max(boxes[node, 0, 1] - y, y - boxes[node, 1, 1], 0.0)
    dz = max(boxes[node, 0, 2] - z, z - boxes[node, 1, 2], 0.0)
    return dx * dx + dy * dy + dz * dz


@inlined
def _gap(points: Floats, i: int, x: float, y: float, z: float) -> float:
    """Squared."""
    dx, dy, dz = points[i, 0] - x, points[i, 1] - y, points[i, 2] - z
    return dx * dx + dy * dy + dz * dz


def nearest(
    tree: Tree, queries: Floats, count: int, before: Integers | None = None
) -> tuple[Integers, Floats]:
    """Indices and distances of the nearest points, nearest first, padded with -1 and infinity.

    With `before`, only points of a lower rank count. Ties go to the lower index, so the answer
    for one query does not depend on the others.
    """
    limits = np.ones(len(queries), np.int32) if before is None else before.astype(np.int32)
    found = np.full((len(queries), count), -1, np.int32)
    gaps = np.full((len(queries), count), np.inf)
    _search(tree, in_three_dimensions(queries), limits, found, gaps, np.empty(128, np.int64))
    return found, np.sqrt(gaps, out=gaps)


@inlined
def _precedes(gap: float, index: int, other_gap: float, other_index: int) -> bool:
    return gap < other_gap or (gap == other_gap and index < other_index)


@inlined
def _insert(found: Integers, gaps: Floats, query: int, slot: int, index: int, gap: float) -> None:
    """Into a sorted list, in place of what is at `slot`."""
    while slot and _precedes(gap, index, gaps[query, slot - 1], found[query, slot - 1]):
        gaps[query, slot], found[query, slot] = gaps[query, slot - 1], found[query, slot - 1]
        slot -= 1
    gaps[query, slot], found[query, slot] = gap, index


@compiled
def _search(
    tree: Tree, queries: Floats, limits: Integers, found: Integers, gaps: Floats, stack: Integers
) -> None:
    points, indices, ranks, boxes, lowest_ranks, slots, _ = tree
    leaves = len(boxes) // 2
    leaf_size, last = len(points) // leaves, found.shape[1] - 1
    for query in range(len(queries)):
        x, y, z, limit = queries[query, 0], queries[query, 1], queries[query, 2], limits[query]
        previous, filled = max(query - 1, 0), 0
        px, py, pz = queries[previous, 0], queries[previous, 1], queries[previous, 2]
        edge, edge_index = gaps[previous, last], found[previous, last]
        # The next cell of a map has nearly the same neighbours, in nearly the same order.
        is_close = 4 * _gap(queries, previous, x, y, z) < edge
        inherited = query > 0 and limit == limits[previous] and edge_index >= 0 and is_close
        while inherited and filled <= last:
            index = found[previous, filled]
            _insert(found, gaps, query, filled, index, _gap(points, slots[index], x, y, z))
            filled += 1
        stack[0], depth, reach = 1, 1, gaps[query, last]
        while depth:
            depth -= 1
            node = stack[depth]
            if lowest_ranks[node] >= limit or _gap_to_box(boxes, node, x, y, z) > reach:
                continue
            if node < leaves:
                left = 2 * node
                swap = _gap_to_box(boxes, left, x, y, z) < _gap_to_box(boxes, left + 1, x, y, z)
                stack[depth], stack[depth + 1] = left + swap, left + 1 - swap
                depth += 2
                continue
            for i in range((node - leaves) * leaf_size, (node - leaves + 1) * leaf_size):
                gap, index = _gap(points, i, x, y, z), indices[i]
                known = inherited & (_gap(points, i, px, py, pz) < edge)
                if (gap > reach) | (ranks[i] >= limit) | known:
                    continue
                if inherited and not _precedes(
                    edge, edge_index, _gap(points, i, px, py, pz), index
                ):
                    continue
                if _precedes(gap, index, reach, found[query, last]):
                    _insert(found, gaps, query, min(filled, last), index, gap)
                    filled, reach = filled + 1, gaps[query, last]


def spread_ranks(points: Floats) -> Integers:
    """An order close to max-min (Guinness, 2018): every leading part covers the region evenly."""
    tree = build_tree(points)
    visits = np.random.default_rng(0).permutation(len(points))
    ranks = np.full(len(tree.points), -1, np.int32)
    gaps = np.full(len(tree.points), np.inf)
    _thin(tree, tree.slots[visits], ranks, gaps, np.empty(128, np.int64))
    return ranks[tree.slots]


@compiled
def _thin(tree: Tree, visits: Integers, ranks: Integers, gaps: Floats, stack: Integers) -> None:
    """Rank the points that lie at least a radius from all ranked ones; shrink it; repeat."""
    points, boxes = tree.points, tree.boxes
    leaves = len(boxes) // 2
    leaf_size = len(points) // leaves
    span = _gap(boxes[1], 0, boxes[1, 1, 0], boxes[1, 1, 1], boxes[1, 1, 2])
    reach, rank, waiting = span, 0, len(visits)
    while waiting:
        reach = reach * 0.6 if reach > span * 1e-18 else 0.0
        left_over = 0
        for position in range(waiting):
            point = visits[position]
            if gaps[point] < reach:
                visits[left_over] = point
                left_over += 1
                continue
            ranks[point] = rank
            rank += 1
            x, y, z = points[point, 0], points[point, 1], points[point, 2]
            stack[0], depth = 1, 1
            while depth:
                depth -= 1
                node = stack[depth]
                if _gap_to_box(boxes, node, x, y, z) >= reach:
                    continue
                if node < leaves:
                    stack[depth], stack[depth + 1] = 2 * node, 2 * node + 1
                    depth += 2
                    continue
                for i in range((node - leaves) * leaf_size, (node - leaves + 1) * leaf_size):
                    gaps[i] = min(gaps[i], _gap(points, i, x, y, z))
        waiting = left_over


def spatial_order(points: Floats) -> Integers:
    """An order in which runs of points lie close together."""
    if not len(points):
        return np.arange(0)
    return np.argsort(build_tree(points).slots)
