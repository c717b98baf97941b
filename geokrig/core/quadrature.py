"""The mean and variance of a tabulated function of a normal variable."""

import numpy as np

from geokrig.arrays import Floats
from geokrig.core.compiling import compiled

# The trapezoid rule. A step of a quarter of an SD leaves under 0.3% of an SD at a kink.
_NODES = np.linspace(-5, 5, 41)
_WEIGHTS = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()


def table_moments(
    table: Floats, start: float, step: float, floor: float, means: Floats, sds: Floats
) -> tuple[Floats, Floats]:
    """Of max(g(z), floor), where g(start + i * step) = table[i] and g is linear beyond the ends."""
    moments = np.empty((2, means.size))
    centres, widths = (means.ravel() - start) / step, sds.ravel() / step
    _integrate(table, np.diff(table), floor, centres, widths, _NODES, _WEIGHTS, moments)
    return moments[0].reshape(means.shape), moments[1].reshape(means.shape)


@compiled
def _integrate(
    table: Floats,
    slopes: Floats,
    floor: float,
    centres: Floats,
    widths: Floats,
    nodes: Floats,
    weights: Floats,
    moments: Floats,
) -> None:
    last = len(table) - 2.0
    for i in range(len(centres)):
        first = shift = square = 0.0
        for k in range(len(nodes)):
            position = centres[i] + widths[i] * nodes[k]
            inside = position if position > 0 else 0.0
            piece = np.uint32(inside if inside < last else last)  # Unsigned indices are faster.
            value = table[piece] + (position - piece) * slopes[piece]
            value = floor if value < floor else value
            if k == 0:
                first = value  # Sums about this lose no digits to a large mean.
            shift += weights[k] * (value - first)
            square += weights[k] * (value - first) ** 2
        moments[0, i], moments[1, i] = first + shift, max(square - shift**2, 0.0)
