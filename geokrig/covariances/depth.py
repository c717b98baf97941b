"""Functions of depth, averaged exactly over intervals.

Both the depth curve and the vertical field are splines. Averaging is then linear, so a thick
layer's mean is the weighted mean of the thin layers that make it up.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geokrig.arrays import Floats

_THINNEST = 1e-3  # cm. A thinner interval is a point.


def spline_averages(knots: Sequence[float] | Floats, degree: int, intervals: Floats) -> Floats:
    """Each B-spline's mean over each (top, bottom). Beyond the knots a spline is constant."""
    from scipy.interpolate import BSpline

    padded = np.pad(np.asarray(knots, float), degree, mode="edge")
    splines = BSpline(padded, np.eye(len(knots) + degree - 1), degree)
    inside = np.clip(intervals, knots[0], knots[-1])
    heights = splines(inside)
    areas = splines.antiderivative()(inside) + (intervals - inside)[..., None] * heights
    thickness = np.diff(intervals, axis=-1)
    means = (areas[..., 1, :] - areas[..., 0, :]) / np.maximum(thickness, _THINNEST)
    return np.where(thickness < _THINNEST, heights[..., 0, :], means)


@dataclass(frozen=True)
class DepthGrid:
    """The depths, in cm, at which the field has values of its own.

    It is linear between them, and constant beyond. Vertical distance is in log(depth + offset).
    """

    knots: tuple[float, ...]
    offset: float

    @classmethod
    def spanning(cls, top: float, bottom: float, count: int, offset: float) -> "DepthGrid":
        """With evenly spaced positions."""
        knots = np.geomspace(top + offset, bottom + offset, count) - offset
        return cls(tuple(knots.tolist()), offset)

    def position(self, depths: Floats) -> Floats:
        return np.log(depths + self.offset)

    def weights(self, intervals: Floats) -> Floats:
        """The weight of each knot in the mean over each interval."""
        if len(intervals) > 1 and (intervals == intervals[0]).all():  # As in every cell of a map.
            intervals = intervals[:1]
        return spline_averages(self.knots, 1, intervals)

    def correlation_root(self, depth_range: float) -> Floats:
        """L, where L L' = exp(-|position_i - position_j| / depth_range) among the knots."""
        positions = self.position(np.array(self.knots))
        return np.linalg.cholesky(np.exp(-np.abs(positions - positions[:, None]) / depth_range))


# Soil changes fastest near the surface. An offset of 10 cm puts five knots in the top 30 cm, and
# 4 m is below nearly every soil profile.
SOIL_GRID = DepthGrid.spanning(0, 400, count=12, offset=10.0)
