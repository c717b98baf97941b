"""Points that lie far from all the others, as a mistyped coordinate puts them."""

import numpy as np
from pyproj import CRS

from geokrig.arrays import Booleans, Floats
from geokrig.geo.crs import full_turn, unit_size
from geokrig.geo.projections import earth_centred

_FAR = 6  # In radii of the rest. The map would then give the rest under a third of its width.
_MAX_SHARE = 0.02  # More would be a second survey.
_MAX_COUNT = 5
_MIN_SITES = 8  # Fewer have no outline to be outside of.


def strays(points: Floats) -> Booleans:
    """Rows at one place count once."""
    radii = np.linalg.norm(points - np.median(points, axis=0), axis=1)
    distinct = np.unique(radii)[::-1]
    if len(distinct) >= _MIN_SITES:
        most = int(np.clip(_MAX_SHARE * len(distinct), 1 + (len(distinct) > 20), _MAX_COUNT))
        for count in range(most, 0, -1):
            if distinct[count - 1] > _FAR * distinct[count]:
                return radii > distinct[count]
    return np.zeros(len(points), dtype=bool)


def strays_as_read(xy: Floats, crs: CRS | None) -> Booleans:
    """Before there is a projection to measure in."""
    return strays(earth_centred(xy * unit_size(crs)) if full_turn(crs) else xy)
