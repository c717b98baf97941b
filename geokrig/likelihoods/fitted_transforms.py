"""Scales that are shaped by the data, and go on in a straight line beyond them.

A normal tail then stays a normal tail, so the mean and SD cannot explode as they can under a log.
"""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from geokrig.arrays import Floats, Integers
from geokrig.core.quadrature import table_moments
from geokrig.errors import InputError
from geokrig.likelihoods.transforms import Transform

_STEPS = 256  # In a table. Its slope then changes too little at a step to show in an SD map.
_KNOT_SCORES = np.linspace(-2, 2, 9)  # Further out, a quantile rests on too few values.
_SMOOTHING = 0.2  # In normal scores: enough to round the corners between knots half a unit apart.
_REACH = 6.5  # In SDs.
_OFFSET_QUANTILE = 0.1  # Of the values above 0. It keeps zeros near the smallest of those.
_BELOW_A_LIMIT, _ABOVE_A_LIMIT = 1000, 10  # Factors by which the log goes on past a limit.


@dataclass(frozen=True, eq=False)
class Tabulated(Transform):
    """The inverse is table[i] at start + i * step, and linear between and beyond."""

    name: str = field()
    start: float
    step: float
    table: Floats

    def forward(self, values: Any) -> Any:
        return _extrapolate(values, self.table, self._positions)

    def inverse(self, values: Floats) -> Floats:
        return _extrapolate(values, self._positions, self.table)

    def error(self, values: Floats, sds: Floats) -> Floats:
        return (self.forward(values + sds) - self.forward(values - sds)) / 2

    def moments(
        self, means: Floats, sds: Floats, floor: float = -math.inf
    ) -> tuple[Floats, Floats]:
        return table_moments(self.table, self.start, self.step, floor, means, sds)

    @property
    def _positions(self) -> Floats:
        return self.start + self.step * np.arange(len(self.table))


def _extrapolate(x: Any, known_x: Floats, known_y: Floats) -> Any:
    below = np.minimum(x - known_x[0], 0) * (known_y[1] - known_y[0]) / (known_x[1] - known_x[0])
    slope = (known_y[-1] - known_y[-2]) / (known_x[-1] - known_x[-2])
    return np.interp(x, known_x, known_y) + below + np.maximum(x - known_x[-1], 0) * slope


def floored_moments(
    transform: Transform, means: Floats, sds: Floats, floor: float
) -> tuple[Floats, Floats]:
    """The mean and variance of max(inverse(z), floor), for a normal z."""
    if isinstance(transform, Tabulated):
        return transform.moments(means, sds, floor)
    if transform.is_identity:
        return Tabulated("none", 0.0, 1.0, np.array([0.0, 1.0])).moments(means, sds, floor)
    # By Gauss-Legendre quadrature of the excess over the floor, from where there is one.
    start = np.clip((transform.forward(floor) - means) / sds, -_REACH, _REACH)
    half = (_REACH + 2 * sds * transform.explosive - start) / 2
    first = second = np.zeros(means.shape)
    for node, weight in zip(*np.polynomial.legendre.leggauss(32), strict=True):
        z = start + half * (node + 1)
        excess = np.maximum(transform.inverse(means + sds * z) - floor, 0)
        mass = weight * half * np.exp(-z * z / 2) / math.sqrt(2 * math.pi)
        first, second = first + mass * excess, second + mass * excess**2
    return floor + first, np.maximum(second - first**2, 0)


def normal_scores(values: Floats, sides: Integers | int = 0) -> Tabulated:
    """Gaussian anamorphosis: the scale on which the values' histogram is normal.

    It passes through nine quantiles and the two extremes. Tied values share their middle rank.
    `sides` is -1 for a row that lies below its value, and 1 for one above.
    """
    from scipy.special import ndtr, ndtri

    knots = np.unique(np.quantile(values, [0, *ndtr(_KNOT_SCORES), 1], method="nearest"))
    ranks = [np.sum((values < knot) + (values == knot) * (1 - sides) / 2) for knot in knots]
    scores = ndtri(np.clip(ranks, 0.25, len(values) - 0.25) / len(values))
    tied = np.diff(scores, prepend=-np.inf) == 0  # Two limits may share a rank.
    scores += 1e-6 * np.cumsum(tied)
    margin = 4 * _SMOOTHING
    positions, step = np.linspace(scores[0] - margin, scores[-1] + margin, _STEPS, retstep=True)
    shifts = np.linspace(-3, 3, 25)
    kernel = np.exp(-(shifts**2) / 2)
    table = _extrapolate(positions[:, None] + _SMOOTHING * shifts, scores, knots) @ kernel
    return Tabulated("normal-scores", positions[0], step, table / kernel.sum())


def safe_log(values: Floats, sides: Integers | int = 0) -> Tabulated:
    """log(value + offset) over the range of the values. The offset is 0 unless some are."""
    if values.min() < 0:
        raise InputError(
            f"`--transform safe-log` needs values of 0 or more, but they reach {values.min():g}. "
            "Use `--transform normal-scores`.",
            code="bad-values",
        )
    offset = 0.0 if values.min() > 0 else np.quantile(values[values > 0], _OFFSET_QUANTILE)
    low, high = np.log([values.min() + offset, values.max() + offset])
    if not offset and np.any(sides < 0):
        low -= math.log(_BELOW_A_LIMIT)
    if np.any(sides > 0):
        high += math.log(_ABOVE_A_LIMIT)
    positions, step = np.linspace(low, high, _STEPS, retstep=True)
    return Tabulated("safe-log", positions[0], step, np.exp(positions) - offset)


FITTED_TRANSFORMS = {"safe-log": safe_log, "normal-scores": normal_scores}
