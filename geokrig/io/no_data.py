"""Numbers that by custom stand for "no data", in a column or in a raster."""

import numpy as np

from geokrig.arrays import Booleans, Floats

_CODES = (-999, -999.9, -999.25, -9999, -9999.9, -99999, -999999, -32767, -32768)
_FILL_MAGNITUDE = 1e30  # Fill values of netCDF and of float32 rasters are beyond this.
# These are also believable measurements.
DOUBTFUL_CODES = (-99, -99.9, 999, 999.9, 9999, 99999, 999999)


def look_like_codes(values: Floats) -> Booleans:
    huge = np.abs(values) > _FILL_MAGNITUDE
    # Rounded, because -999.9 may have passed through single precision.
    return huge | np.isin(np.where(huge, 0, values).round(3), _CODES)


def stand_apart(codes: Floats, others: Floats) -> Booleans:
    """Whether each is too far from the ordinary values to be one of them."""
    floor = 0 if others.min() >= 0 else others.min() - np.ptp(others)
    return (codes < floor) | (np.abs(codes) > 1e6 * np.abs(others).max())


def code_text(code: float) -> str:
    """With all the digits that a filter needs to match it."""
    return f"{code:.17g}" if abs(code) > 1e6 else f"{code:g}"
