"""Kriging weights in many small neighbourhoods, with one neighbourhood in each lane."""

import numpy as np

from geokrig.arrays import Floats, Integers
from geokrig.core.compiling import compiled, inlined
from geokrig.core.covariance import Field, covariance, variances
from geokrig.core.lanes import WIDTH, aligned_zeros, load, splat, sqrt, store

_IGNORED = 1e60  # The noise, in sills, of a slot that holds no neighbour.
_BLOCK = 4  # Matrix rows updated together, to reuse each load and hide the latency of the sums.
_NO_FADING = np.empty((0, 0))


def neighbour_weights(
    field: Field,
    rows: Floats,
    noise: Floats,
    targets: Floats,
    neighbours: Integers,
    fading: Floats = _NO_FADING,
) -> tuple[Floats, Floats]:
    """Simple-kriging weights (places, layers, neighbours) and variances (places, layers).

    `targets` is (places, layers, row length); the layers of a place share its neighbours.
    Lists of neighbours end in -1 where they are short. `fading` is extra noise for each
    neighbour, in sills. A singular neighbourhood gives NaN.
    """
    places, layers, length = targets.shape
    size = neighbours.shape[1]
    weights, explained = np.zeros((places, layers, size)), np.empty((places, layers))
    panel = aligned_zeros(size + layers, length)
    # An odd stride keeps the rows of the matrix from competing for the same cache sets.
    matrix = aligned_zeros(size + layers + _BLOCK, (size + 1) | 1)
    targets = np.ascontiguousarray(targets)
    _solve(field, rows, noise, targets, neighbours, fading, panel, matrix, weights, explained)
    return weights, variances(field, targets) - explained


@compiled
def _solve(
    field: Field,
    rows: Floats,
    noise: Floats,
    targets: Floats,
    neighbours: Integers,
    fading: Floats,
    panel: Floats,
    matrix: Floats,
    weights: Floats,
    explained: Floats,
) -> None:
    places, layers, length = targets.shape
    sill = field.sill + field.second_sill
    for start in range(0, places, WIDTH):
        lanes = min(WIDTH, places - start)
        size = 0
        for place in range(start, start + lanes):
            while size < neighbours.shape[1] and neighbours[place, size] >= 0:
                size += 1

        for lane in range(WIDTH):
            place = min(start + lane, places - 1)
            for i in range(size):
                row = max(neighbours[place, i], 0)
                for k in range(length):
                    panel[i, k, lane] = rows[row, k]
                extra = fading[place, i] if fading.size else 0.0
                extra = extra if neighbours[place, i] >= 0 else _IGNORED
                matrix[i, i, lane] = noise[row] + sill * extra
            for layer in range(layers):
                for k in range(length):
                    panel[size + layer, k, lane] = targets[place, layer, k]

        for i in range(size + layers):
            diagonal = load(matrix, i, min(i, size))
            for j in range(min(i + 1, size)):
                store(matrix, i, j, covariance(field, panel, i, panel, j))
            if i < size:
                store(matrix, i, i, load(matrix, i, i) + diagonal)
        _factorise(matrix, size, size + layers)

        for layer in range(layers):
            _back_substitute(matrix, size, size + layer)
            for lane in range(lanes):
                explained[start + lane, layer] = matrix[size + layer, size, lane]
                for j in range(size):
                    weights[start + lane, layer, j] = matrix[size + layer, j, lane]


@inlined
def _factorise(matrix: Floats, size: int, height: int) -> None:
    """Cholesky, leaving reciprocals on the diagonal. Rows past `size` are solved on the way."""
    for j in range(size):
        scale = splat(0.0)
        for i in range(j, height, _BLOCK):
            a, b = load(matrix, i, j), load(matrix, i + 1, j)
            c, d = load(matrix, i + 2, j), load(matrix, i + 3, j)
            for k in range(j):
                pivot_row = load(matrix, j, k)
                a -= load(matrix, i, k) * pivot_row
                b -= load(matrix, i + 1, k) * pivot_row
                c -= load(matrix, i + 2, k) * pivot_row
                d -= load(matrix, i + 3, k) * pivot_row
            if i == j:
                scale = 1.0 / sqrt(a)
            store(matrix, i, j, a * scale)
            store(matrix, i + 1, j, b * scale)
            store(matrix, i + 2, j, c * scale)
            store(matrix, i + 3, j, d * scale)
        store(matrix, j, j, scale)
        for spare in range(height, height + _BLOCK):  # Or they would overflow, batch by batch.
            store(matrix, spare, j, splat(0.0))


@inlined
def _back_substitute(matrix: Floats, size: int, row: int) -> None:
    """Turn a solved row into weights, followed by the variance that they explain."""
    explained = splat(0.0)
    for j in range(size):
        explained += load(matrix, row, j) * load(matrix, row, j)
    store(matrix, row, size, explained)
    for j in range(size - 1, -1, -1):
        weight = load(matrix, row, j) * load(matrix, j, j)
        store(matrix, row, j, weight)
        for k in range(j):
            store(matrix, row, k, load(matrix, row, k) - weight * load(matrix, j, k))


def weighted_sums(weights: Floats, neighbours: Integers, columns: Floats) -> Floats:
    """Apply the weights to each column, giving (places, layers, columns)."""
    sums = np.empty((*weights.shape[:2], columns.shape[1]))
    _sum(weights, neighbours, np.ascontiguousarray(columns), sums)
    return sums


@compiled
def _sum(weights: Floats, neighbours: Integers, columns: Floats, sums: Floats) -> None:
    places, layers, size = weights.shape
    for place in range(places):
        for layer in range(layers):
            for column in range(columns.shape[1]):
                total = 0.0
                for i in range(size):  # An empty slot has a weight of nothing.
                    total += weights[place, layer, i] * columns[neighbours[place, i], column]
                sums[place, layer, column] = total


@compiled
def draw_in_turn(
    places: Integers, neighbours: Integers, weights: Floats, steps: Floats, field: Floats
) -> None:
    """Set the field at each place, in order, to its kriged value plus a random step."""
    for i in range(len(places)):
        for column in range(field.shape[1]):
            total = steps[i, column]
            for j in range(neighbours.shape[1]):
                total += weights[i, 0, j] * field[neighbours[i, j], column]
            field[places[i], column] = total
