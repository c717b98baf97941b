"""Functions of depth, averaged exactly over intervals.

Both the depth curve and the vertical field are splines. Averaging is then linear, so a thick
layer's mean is the weighted mean of the thin layers that make it up.
"""

from collections.abc import Sequence

import numpy as np

from geokrig.arrays import Floats

_OFFSET = 10.0  # cm. Soil changes fastest near the surface, so distance is in log(depth + 10).
_THINNEST = 1e-3  # cm. A thinner interval is a point.


def log_spaced(top: float, bottom: float, count: int) -> Floats:
    return np.geomspace(top + _OFFSET, bottom + _OFFSET, count) - _OFFSET


def vertical_position(depths: Floats) -> Floats:
    return np.log(depths + _OFFSET)


FIELD_KNOTS = log_spaced(0, 400, 12)  # The field is linear between these, and constant below.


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


def field_weights(intervals: Floats) -> Floats:
    """The weight of each of the field's knots in each interval."""
    if len(intervals) > 1 and (intervals == intervals[0]).all():  # As in every cell of a map.
        intervals = intervals[:1]
    return spline_averages(FIELD_KNOTS, 1, intervals)


def vertical_root(depth_range: float) -> Floats:
    """A square root of the exponential correlation among the field's knots."""
    positions = vertical_position(FIELD_KNOTS)
    return np.linalg.cholesky(np.exp(-np.abs(positions - positions[:, None]) / depth_range))
