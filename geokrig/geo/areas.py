"""Where polygons are laid out to be averaged over, and how large they are."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import shapely
from pyproj import CRS, Geod, Proj

from geokrig.arrays import Floats
from geokrig.geo.crs import WGS84, full_turn, transform_xy, unit_size
from geokrig.geo.plane import Plane
from geokrig.geo.polygons import only_polygons

# A model of the whole globe has no plane. These keep areas, and shapes in their part of it.
_CYLINDER, _NORTH, _SOUTH = "EPSG:6933", "EPSG:6931", "EPSG:6932"
_EQUATOR = 34_735_060.89  # Its length on the cylinder.
_POLAR = 60  # Degrees of latitude.


class Sheet(NamedTuple):
    """Polygons in one CRS. Those that it cannot show, or leaves to another sheet, are empty."""

    shapes: Any
    crs: CRS | None
    distorts: bool = False  # Whether areas are to be measured on the ellipsoid instead.

    def areas(self) -> Floats:
        """In square metres."""
        if not self.distorts:
            return shapely.area(self.shapes) * unit_size(self.crs) ** 2
        # Holes must run against their outline, and edges be short enough to be geodesics.
        shapes = shapely.normalize(shapely.segmentize(self.shapes, 10_000 / unit_size(self.crs)))
        shapes = shapely.transform(shapes, lambda xy: transform_xy(xy, self.crs, WGS84))
        measure = Geod(ellps="WGS84").geometry_area_perimeter
        return np.array([abs(measure(each)[0]) if each and each.area else 0.0 for each in shapes])

    def ground_per_area(self, xy: Floats) -> Floats:
        """In proportion to the true area that a unit of this sheet has at each place."""
        if not self.distorts:
            return np.ones(len(xy))
        projection = Proj(self.crs)
        degrees = projection(xy[:, 0], xy[:, 1], inverse=True)
        return 1 / np.asarray(projection.get_factors(*degrees).areal_scale)


def sheets(shapes: Any, crs: CRS | None, plane: Plane, data_crs: CRS | None) -> Iterator[Sheet]:
    """Each polygon is on one of them. Where the data's own CRS was kept, areas are as in it."""
    if not plane.chord:
        yield Sheet(_projected(shapes, crs, plane.crs), plane.crs, plane.crs != data_crs)
        return
    homes = np.array([_home(shape, crs) for shape in _with_short_edges(shapes, crs)])
    for home in np.unique(homes).tolist():
        own = np.where(homes == home, shapes, shapely.Polygon())
        yield Sheet(_projected(own, crs, CRS(home)), CRS(home))


def _home(shape: Any, crs: CRS | None) -> str:
    """The cylinder cannot close an outline round a pole, and flattens those near one."""
    rings = shapely.get_rings(shapely.get_parts(shape))
    outlines = [transform_xy(shapely.get_coordinates(ring), crs, WGS84) for ring in rings]
    if not outlines or not np.isfinite(latitudes := np.vstack(outlines)[:, 1]).all():
        return _CYLINDER
    turns = [np.unwrap(each[:, 0], period=360)[-1] - each[0, 0] for each in outlines]
    if np.abs(turns).max() > 180 or latitudes.min() > _POLAR or latitudes.max() < -_POLAR:
        return _NORTH if latitudes.mean() > 0 else _SOUTH
    return _CYLINDER


def _with_short_edges(shapes: Any, crs: CRS | None) -> Any:
    """A straight edge curves in another CRS."""
    west, south, east, north = shapely.bounds(shapes).T
    steps = np.nan_to_num(np.hypot(east - west, north - south), nan=1.0) / 16
    if turn := full_turn(crs):
        steps = np.minimum(steps, turn / 360)
    return shapely.segmentize(shapes, steps)


def _projected(shapes: Any, source: CRS | None, target: CRS | None) -> Any:
    if source is None or source == target:
        return shapes
    moved = _with_short_edges(shapes, source)
    xy, rows = shapely.get_coordinates(moved, return_index=True)
    xy = transform_xy(xy, source, target)
    lost = ~np.isfinite(xy.sum(axis=1))
    xy[lost] = 0
    if target == _CYLINDER:  # An outline goes on across the date line.
        turns = np.unwrap(xy[:, 0], period=_EQUATOR) - xy[:, 0]
        xy[:, 0] += turns - turns[np.searchsorted(rows, rows)]
    moved = shapely.set_coordinates(moved, xy)
    moved[rows[lost]] = shapely.Polygon()
    return only_polygons(moved)
