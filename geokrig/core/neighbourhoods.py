"""Kriging weights in many small neighbourhoods, with one neighbourhood in each lane."""

from typing import Any

import numpy as np

from geokrig.arrays import Floats, Integers
from geokrig.core.compiling import compiled, inlined
from geokrig.core.covariance import CovarianceArgs, covariance, variances
from geokrig.core.lanes import WIDTH, Lanes, aligned_zeros, load, splat, sqrt, store

IGNORED = 1e60  # The noise, in sills, of a slot that holds no neighbour.
_BLOCK = 4
_NO_FADING = np.empty((0, 0))


def neighbour_weights(
    cov: CovarianceArgs,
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
    size += size % 2
    panel = aligned_zeros(size + layers, length)
    # An odd stride keeps the rows of the matrix from competing for the same cache sets.
    matrix = aligned_zeros(size + layers + _BLOCK, size + 1)
    targets = np.ascontiguousarray(targets)
    _solve(cov, rows, noise, targets, neighbours, fading, panel, matrix, weights, explained)
    return weights, variances(cov, targets) - explained


@compiled
def _solve(
    cov: CovarianceArgs,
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
    sill = cov.sill + cov.second_sill
    for start in range(0, places, WIDTH):
        lanes = min(WIDTH, places - start)
        used = 0
        for place in range(start, start + lanes):
            while used < neighbours.shape[1] and neighbours[place, used] >= 0:
                used += 1
        size = used + used % 2

        for lane in range(WIDTH):
            place = min(start + lane, places - 1)
            for i in range(size):
                row, extra = 0, IGNORED
                if i < used and neighbours[place, i] >= 0:
                    row, extra = neighbours[place, i], fading[place, i] if fading.size else 0.0
                for k in range(length):
                    panel[i, k, lane] = rows[row, k]
                matrix[i, i, lane] = noise[row] + sill * extra
            for layer in range(layers):
                for k in range(length):
                    panel[size + layer, k, lane] = targets[place, layer, k]

        for i in range(size + layers):
            diagonal = load(matrix, i, min(i, size))
            for j in range(min(i + 1, size)):
                store(matrix, i, j, covariance(cov, panel, i, panel, j))
            if i < size:
                store(matrix, i, i, load(matrix, i, i) + diagonal)
        _factorise(matrix, size, size + layers)

        for layer in range(layers):
            _back_substitute(matrix, size, size + layer)
            for lane in range(lanes):
                explained[start + lane, layer] = matrix[size + layer, size, lane]
                for j in range(used):
                    weights[start + lane, layer, j] = matrix[size + layer, j, lane]


@inlined
def _four_rows(matrix: Floats, i: int, j: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    return (
        load(matrix, i, j),
        load(matrix, i + 1, j),
        load(matrix, i + 2, j),
        load(matrix, i + 3, j),
    )


@inlined
def _subtract(sums: Any, rows: Any, factor: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    (a, b, c, d), (p, q, r, s) = sums, rows
    return a - p * factor, b - q * factor, c - r * factor, d - s * factor


@inlined
def _store_scaled(matrix: Floats, i: int, j: int, sums: Any, scale: Lanes) -> None:
    store(matrix, i, j, sums[0] * scale)
    store(matrix, i + 1, j, sums[1] * scale)
    store(matrix, i + 2, j, sums[2] * scale)
    store(matrix, i + 3, j, sums[3] * scale)


@inlined
def _factorise(matrix: Floats, size: int, height: int) -> None:
    """Cholesky, leaving reciprocals on the diagonal. Rows past `size`, which is even, are solved.

    Four rows of two columns are updated together, to reuse each load and hide the sums' latency.
    """
    for j in range(0, size, 2):
        first_scale = second_scale = link = splat(0.0)
        for i in range(j, height, _BLOCK):
            first, second = _four_rows(matrix, i, j), _four_rows(matrix, i, j + 1)
            for k in range(j):
                rows = _four_rows(matrix, i, k)
                first = _subtract(first, rows, load(matrix, j, k))
                second = _subtract(second, rows, load(matrix, j + 1, k))
            if i == j:
                first_scale = 1.0 / sqrt(first[0])
                link = first[1] * first_scale * first_scale
            second = _subtract(second, first, link)
            if i == j:
                second_scale = 1.0 / sqrt(second[1])
            _store_scaled(matrix, i, j, first, first_scale)
            _store_scaled(matrix, i, j + 1, second, second_scale)
        store(matrix, j, j, first_scale)
        store(matrix, j + 1, j + 1, second_scale)
        store(matrix, j, j + 1, splat(0.0))  # Scratch, which would overflow batch by batch.
        for spare in range(height, height + _BLOCK):
            store(matrix, spare, j, splat(0.0))
            store(matrix, spare, j + 1, splat(0.0))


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
            if columns.shape[1] > WIDTH:  # Whole rows at a time are then far faster.
                totals = sums[place, layer]
                totals[:] = 0.0
                for i in range(size):
                    weight, row = weights[place, layer, i], columns[neighbours[place, i]]
                    for column in range(len(row)):
                        totals[column] += weight * row[column]
                continue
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
