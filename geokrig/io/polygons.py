"""Read a layer of polygons, with its columns."""

import os
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from geokrig.errors import InputError
from geokrig.geo.crs import WGS84, parse_crs
from geokrig.geo.polygons import checked_crs, only_polygons
from geokrig.io.cells.shapes import has_geometry
from geokrig.io.formats.tables import read_table


def read_polygons(
    source: Any, layer: str | None, encoding: str | None, crs: str | None, planar: bool
) -> tuple[gpd.GeoDataFrame, Any]:
    """The table, and each row's valid polygons, which are empty if it has none.

    `crs` replaces the file's. When `planar`, they are in the points' coordinates.
    """
    if isinstance(source, shapely.Geometry):
        source = gpd.GeoSeries([source], crs=WGS84)
    if isinstance(source, gpd.GeoSeries):
        source = gpd.GeoDataFrame(geometry=source.rename("geometry"))
    name = f"`--over {source}`" if isinstance(source, str | os.PathLike) else "`--over`"
    table = read_table(source, layer, encoding, "Polygon")
    shapes = only_polygons(np.asarray(table.geometry.array)) if has_geometry(table) else []
    if not np.any(shapely.area(shapes)):
        raise InputError(
            f"{name} holds no polygons. Give a file of polygons, or use `--at` for points.",
            code="unreadable-file",
        )
    if not planar:
        stated = parse_crs(crs, "`--crs`") if crs else table.crs
        own = checked_crs(stated, shapely.total_bounds(shapes), name, "Give it with `--crs`")
        table = table.set_crs(own, allow_override=True)
    return table, shapes
