"""Scales that are shaped by the data, and go on in a straight line beyond them.

A normal tail then stays a normal tail, so the mean and SD cannot explode as they can under a log.
"""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from geokrig.arrays import Floats
from geokrig.core.quadrature import table_moments
from geokrig.errors import InputError
from geokrig.likelihoods.transforms import Transform

_STEPS = 256  # In a table. Its slope then changes too little at a step to show in an SD map.
_KNOT_SCORES = np.linspace(-2, 2, 9)  # Further out, a quantile rests on too few values.
_SMOOTHING = 0.2  # In normal scores: enough to round the corners between knots half a unit apart.
_OFFSET_QUANTILE = 0.1  # Of the values above 0. It keeps zeros near the smallest of those.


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


def as_table(transform: Transform) -> Tabulated:
    """Of a transform that is linear, or already a table."""
    if isinstance(transform, Tabulated):
        return transform
    return Tabulated(transform.name, 0.0, 1.0, transform.inverse(np.array([0.0, 1.0])))


def normal_scores(values: Floats) -> Tabulated:
    """Gaussian anamorphosis: the scale on which the values' histogram is normal.

    It passes through nine quantiles and the two extremes. Tied values share their middle rank.
    """
    from scipy.special import ndtr, ndtri

    ordered = np.sort(values)
    knots = np.unique(np.quantile(ordered, [0, *ndtr(_KNOT_SCORES), 1], method="nearest"))
    ranks = np.searchsorted(ordered, knots, "left") + np.searchsorted(ordered, knots, "right")
    scores = ndtri(ranks / (2 * len(values)))
    margin = 4 * _SMOOTHING
    positions, step = np.linspace(scores[0] - margin, scores[-1] + margin, _STEPS, retstep=True)
    shifts = np.linspace(-3, 3, 25)
    kernel = np.exp(-(shifts**2) / 2)
    table = _extrapolate(positions[:, None] + _SMOOTHING * shifts, scores, knots) @ kernel
    return Tabulated("normal-scores", positions[0], step, table / kernel.sum())


def safe_log(values: Floats) -> Tabulated:
    """log(value + offset) over the range of the values. The offset is 0 unless some are."""
    if values.min() < 0:
        raise InputError(
            f"`--transform safe-log` needs values of 0 or more, but they reach {values.min():g}. "
            "Use `--transform normal-scores`.",
            code="bad-values",
        )
    offset = 0.0 if values.min() > 0 else np.quantile(values[values > 0], _OFFSET_QUANTILE)
    low, high = np.log([values.min() + offset, values.max() + offset])
    positions, step = np.linspace(low, high, _STEPS, retstep=True)
    return Tabulated("safe-log", positions[0], step, np.exp(positions) - offset)


FITTED_TRANSFORMS = {"safe-log": safe_log, "normal-scores": normal_scores}
