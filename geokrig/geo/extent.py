"""The rectangle that a map should cover."""

import math
from collections.abc import Sequence

import numpy as np
from pyproj import CRS

from geokrig.arrays import Floats
from geokrig.errors import InputError
from geokrig.geo.crs import full_turn, transform_xy, unwrap_longitudes
from geokrig.geo.lattice import Bounds

# Data that leave less than a sixth of the longitudes empty are mapped all the way round.
WHOLE_GLOBE_SHARE = 5 / 6


def extent_of(xy: Floats, crs: CRS | None, target: CRS | None) -> Bounds | None:
    """The rectangle round the points in the target CRS; None if that cannot show them all."""
    moved = transform_xy(xy[np.isfinite(xy).all(axis=1)], crs, target)
    if not len(moved) or np.isnan(moved).any():
        return None
    if turn := full_turn(target):
        moved[:, 0] = unwrap_longitudes(moved[:, 0], turn)
        if np.ptp(moved[:, 0]) > WHOLE_GLOBE_SHARE * turn:
            return Bounds.around(moved)._replace(west=-turn / 2, east=turn / 2)
    return Bounds.around(moved)


def snap_outwards(extent: Bounds, margin: float, cell: float, crs: CRS | None) -> Bounds:
    """Add a margin and move the edges out to multiples of the cell, but never off the globe."""
    padded = np.array(extent.padded(margin)) / cell
    edges = np.concatenate([np.floor(padded[:2]), np.ceil(padded[2:])])
    if turn := full_turn(crs):
        edges[1::2] = _clip_edges(edges[1::2], turn / 4 / cell)
        if extent.east <= turn / 2:
            edges[::2] = _clip_edges(edges[::2], turn / 2 / cell)
    # Fifteen figures drop the rounding noise of products such as 3 * 0.1.
    return Bounds(*(float(f"{edge * cell:.15g}") for edge in edges))


def _clip_edges(edges: Floats, limit: float) -> Floats:
    # Rounding keeps every cell's centre within the limit when the cell does not divide it.
    whole = max(round(limit), 1)
    return edges.clip(-whole, whole)


def parse_bounds(bounds: str | Sequence[float], crs: CRS | None) -> Bounds:
    """Read W,S,E,N. In degrees, an east edge less than the west lies across the antimeridian."""
    try:
        edges = Bounds(*map(float, bounds.split(",") if isinstance(bounds, str) else bounds))
    except (TypeError, ValueError):
        edges = Bounds(*[math.nan] * 4)
    if not np.isfinite(edges).all():
        raise InputError(
            f"`--bounds` '{bounds}' must be four numbers: west,south,east,north.", code="bad-option"
        )
    turn = full_turn(crs)
    if turn and edges.east < 0 < edges.west:
        edges = edges._replace(east=edges.east + turn)
    if edges.width <= 0 or edges.height <= 0:
        raise InputError(
            f"`--bounds` '{bounds}' enclose nothing. The order is west,south,east,north, with west "
            "less than east and south less than north.",
            code="bad-option",
        )
    if turn and (edges.width > turn or max(-edges.south, edges.north) > turn / 4):
        raise InputError(
            f"`--bounds` '{bounds}' are not longitudes and latitudes, but the map's CRS is "
            "geographic. Give west,south,east,north in degrees, or name their CRS with `--to-crs`.",
            code="bad-option",
        )
    return edges
