"""The covariance formulas, and dense matrices of them.

A *row* describes one place to the kernels: x, y, z and, with depth, its profile number and two
sets of depth features whose dot products are the vertical covariances. A *panel* holds rows
side by side, one in each lane, with shape (slots, row length, WIDTH).
"""

import math
import threading
from typing import NamedTuple

import numpy as np

from geokrig.arrays import Floats
from geokrig.core.compiling import compiled, inlined
from geokrig.core.lanes import (
    WIDTH,
    Lanes,
    aligned_zeros,
    anywhere,
    decay,
    load,
    matches,
    minimum,
    splat,
    sqrt,
    store,
)

FAMILIES = ("exponential", "matern32", "matern52", "gaussian", "spherical")
EXPONENTIAL, MATERN32, MATERN52, GAUSSIAN, SPHERICAL = range(len(FAMILIES))
PROFILE, FIRST_FEATURE = 3, 4

_scratch = threading.local()
_MOST_REUSED = 4000**2


@inlined
def _correlation(family: int, h: Lanes) -> Lanes:
    """At a distance of h ranges."""
    if family == EXPONENTIAL:
        return decay(h)
    if family == MATERN32:
        return (1.0 + h) * decay(h)
    if family == MATERN52:
        return (1.0 + h + h * h * (1 / 3)) * decay(h)
    if family == GAUSSIAN:
        return decay(h * h)
    h = minimum(h, 1.0)
    return 1.0 - h * (1.5 - 0.5 * h * h)


@inlined
def _wendland(h: Lanes) -> Lanes:
    """Positive definite in up to three dimensions, and zero from h = 1."""
    h = minimum(h, 1.0)
    square = (1.0 - h) * (1.0 - h)
    return square * square * (1.0 + 4.0 * h)


class Field(NamedTuple):
    """A covariance function, as the numbers that the kernels need. Rates are 1 / distance."""

    family: int
    sill: float
    along_rate: float
    across_rate: float
    east: float = 1.0  # The long axis, as a unit vector.
    north: float = 0.0
    second_family: int = EXPONENTIAL
    second_sill: float = 0.0
    second_rate: float = 1.0  # The first range over the second.
    taper_rate: float = 0.0
    features: int = 0


@inlined
def _dot(a: Floats, i: int, b: Floats, j: int, start: int, count: int) -> Lanes:
    total = splat(0.0)
    for k in range(start, start + count):
        total += load(a, i, k) * load(b, j, k)
    return total


@inlined
def covariance(field: Field, a: Floats, i: int, b: Floats, j: int) -> Lanes:
    """Between slot i of panel a and slot j of panel b, lane by lane."""
    dx = load(a, i, 0) - load(b, j, 0)
    dy = load(a, i, 1) - load(b, j, 1)
    dz = load(a, i, 2) - load(b, j, 2)
    along = dx * (field.east * field.along_rate) + dy * (field.north * field.along_rate)
    across = dy * (field.east * field.across_rate) - dx * (field.north * field.across_rate)
    up = dz * field.along_rate
    h = sqrt(along * along + across * across + up * up)
    result = field.sill * _correlation(field.family, h)
    if field.second_sill > 0:
        result += field.second_sill * _correlation(field.second_family, h * field.second_rate)
    if field.taper_rate > 0:
        result *= _wendland(sqrt(dx * dx + dy * dy + dz * dz) * field.taper_rate)
    if field.features > 0:
        result *= _dot(a, i, b, j, FIRST_FEATURE, field.features)
        same_profile = matches(load(a, i, PROFILE), load(b, j, PROFILE))
        if anywhere(same_profile):
            result += same_profile * _dot(
                a, i, b, j, FIRST_FEATURE + field.features, field.features
            )
    return result


@compiled
def _fill(field: Field, rows: Floats, one: Floats, panel: Floats, upper: bool, out: Floats) -> None:
    for i in range(rows.shape[0]):
        for k in range(rows.shape[1]):
            store(one, 0, k, splat(rows[i, k]))
        for j in range(i // WIDTH if upper else 0, panel.shape[0]):
            store(out, i, j, covariance(field, one, 0, panel, j))


def as_panel(rows: Floats) -> Floats:
    """Rows regrouped eight to a slot, with the last slot padded."""
    slots = -(-len(rows) // WIDTH)
    padded = np.zeros((slots * WIDTH, rows.shape[1]))
    padded[: len(rows)] = rows
    panel = aligned_zeros(slots, rows.shape[1])
    panel[:] = padded.reshape(slots, WIDTH, rows.shape[1]).transpose(0, 2, 1)
    return panel


def _reused(size: int) -> Floats:
    """Fresh memory can cost as much to touch as the matrix in it costs to factorise."""
    if size > _MOST_REUSED:
        return np.empty(size)
    if len(getattr(_scratch, "buffer", ())) < size:
        _scratch.buffer = np.empty(size)
    return _scratch.buffer[:size]


def covariance_matrix(
    field: Field, rows: Floats, others: Floats | None = None, *, scratch: bool = False
) -> Floats:
    """Between rows and others; or among rows, in which case only the upper triangle is set.

    With `scratch`, the result lasts only until this thread's next such call.
    """
    columns = rows if others is None else others
    panel = as_panel(columns)
    shape = len(rows), len(panel), WIDTH
    out = _reused(math.prod(shape)).reshape(shape) if scratch else np.empty(shape)
    one = np.empty((1, rows.shape[1], WIDTH))
    _fill(field, np.ascontiguousarray(rows), one, panel, others is None, out)
    return out.reshape(len(rows), len(panel) * WIDTH)[:, : len(columns)]


def variances(field: Field, rows: Floats) -> Floats:
    """Of each row, along the last axis."""
    sill = field.sill + field.second_sill
    if not field.features:
        return np.full(rows.shape[:-1], sill)
    weights = np.repeat([sill, 1.0], field.features)
    return rows[..., FIRST_FEATURE:] ** 2 @ weights
