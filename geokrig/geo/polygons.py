"""Polygons from a file, made fit to use."""

from typing import Any

import numpy as np
import shapely
from pyproj import CRS

from geokrig.errors import InputError
from geokrig.geo.checks import looks_like_degrees
from geokrig.geo.crs import crs_label


def only_polygons(shapes: Any) -> Any:
    """Repaired, and without any points or lines."""
    shapes = shapely.force_2d(shapes)
    is_sound = np.isin(shapely.get_type_id(shapes), (3, 6)) & shapely.is_valid(shapes)
    for row in np.flatnonzero(~is_sound):
        # Part by part, since two that overlap would otherwise cancel.
        parts = shapely.make_valid(shapely.get_parts(shapes[row : row + 1]))
        while (shapely.get_type_id(parts) > shapely.GeometryType.POLYGON).any():
            parts = shapely.get_parts(parts)
        shapes[row] = shapely.union_all(parts[shapely.area(parts) > 0])
    return shapes


def checked_crs(crs: CRS | None, bounds: Any, name: str, remedy: str) -> CRS:
    if crs is None:
        raise InputError(f"{name} has no CRS. {remedy}.", code="missing-crs")
    corners = np.reshape(bounds, (2, 2))
    # World outlines overshoot the poles by rounding, hence the slack.
    if crs.is_geographic and not looks_like_degrees(0.99 * corners):
        raise InputError(
            f"{name} is taken to be in {crs_label(crs)}, but reaches ({corners[1, 0]:.10g}, "
            f"{corners[1, 1]:.10g}), which is not in degrees. Give it with its true CRS, in a "
            "GeoPackage or a GeoDataFrame.",
            code="crs",
        )
    return crs
