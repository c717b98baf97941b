"""Where the rows of a table are: coordinates from geometry or from columns, and their CRS."""

from dataclasses import dataclass, replace
from typing import Literal

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS
from pyproj.exceptions import CRSError

from geokrig.arrays import Booleans, Floats
from geokrig.errors import InputError
from geokrig.io.cells.columns import find_column, list_names, match_column
from geokrig.io.cells.coordinate_names import are_geographic, candidate_pairs, find_pair
from geokrig.io.cells.numbers import parse_numbers, read_numbers

# The key in `frame.attrs` under which `read_points` records where the geometry came from.
ORIGIN = "geokrig"

_GivenCRS = CRS | Literal["none"] | None
_CRS_REMEDY = "Give `--crs`, such as `--crs EPSG:32611`, or `--crs none` for plain planar numbers."


@dataclass(frozen=True)
class Located:
    """A table with the coordinates of each row, NaN where `unusable` gives the reason."""

    frame: pd.DataFrame
    xy: Floats
    crs: CRS | None
    x: str | None
    y: str | None
    unusable: dict[str, Booleans]
    notes: list[str]


def locate(
    frame: pd.DataFrame, x: str | None = None, y: str | None = None, crs: str | CRS | None = None
) -> Located:
    """Find each row's coordinates: in the columns named, else the geometry, else by name."""
    given = _parse_crs(crs)
    if has_geometry(frame) and _leaves_choice_to_geometry(frame, x, y):
        return _from_geometry(frame, given)
    return _from_columns(frame, x, y, given)


def has_geometry(frame: pd.DataFrame) -> bool:
    """Whether the frame has an active geometry column."""
    return isinstance(frame, gpd.GeoDataFrame) and frame.active_geometry_name in frame.columns


def point_coordinates(shapes: gpd.GeoSeries) -> Floats:
    """The x and y of each single point, with NaN for empty geometry."""
    found, rows = shapely.get_coordinates(shapes.array, return_index=True)
    xy = np.full((len(shapes), 2), np.nan)
    xy[rows] = found
    return xy


def columns_repeat(frame: pd.DataFrame, names: list[str], xy: Floats) -> bool:
    """Whether these columns hold the coordinates `xy`, in the rows that have any."""
    rows = np.isfinite(xy).all(axis=1)
    return all(
        name in frame.columns
        and np.allclose(parse_numbers(frame[name])[rows], axis[rows], rtol=1e-12, atol=0)
        for name, axis in zip(names, xy.T, strict=False)
    )


def _parse_crs(crs: str | CRS | None) -> _GivenCRS:
    if crs is None:
        return None
    if isinstance(crs, str) and crs.strip().lower() == "none":
        return "none"
    try:
        return CRS.from_user_input(crs)
    except CRSError as error:
        raise InputError(
            f"`--crs` {crs!r} is not a known CRS. {_CRS_REMEDY}", code="crs"
        ) from error


def _leaves_choice_to_geometry(frame: pd.DataFrame, x: str | None, y: str | None) -> bool:
    origin = frame.attrs.get(ORIGIN, {})
    return all(
        name is None or (match_column(frame, name) or name) == origin.get(axis)
        for axis, name in (("x", x), ("y", y))
    )


def _from_geometry(frame: gpd.GeoDataFrame, given: _GivenCRS) -> Located:
    origin = frame.attrs.get(ORIGIN, {})
    _require_points(frame.geometry)
    crs = given or frame.crs or origin.get("crs")
    if crs is None:
        raise InputError(
            f"The points have no CRS (a shapefile keeps it in its .prj file). {_CRS_REMEDY}",
            code="missing-crs",
        )
    notes = []
    if given is not None and frame.crs is not None and given != frame.crs:
        notes.append(f"`--crs` replaces the file's own CRS, {frame.crs.name}.")
    single = _one_point_a_row(frame)
    if len(single) > len(frame):
        notes.append(f"Multipoints were split: {len(frame):,} rows became {len(single):,}.")
    xy = point_coordinates(single.geometry)
    empty = shapely.get_num_coordinates(single.geometry.array) == 0
    reasons = {"empty geometry": empty, "missing coordinates": ~np.isfinite(xy).all(1) & ~empty}
    located = _located(single, xy, crs, [], reasons, notes)
    names = [origin[axis] for axis in "xy" if origin.get(axis) is not None]
    if len(names) == 1 and located.crs is None:
        return replace(located, xy=located.xy[:, :1], x=names[0])
    # After to_crs the columns no longer describe the geometry.
    if len(names) == 2 and columns_repeat(single, names, xy):
        return replace(located, x=names[0], y=names[1])
    return located


def _require_points(shapes: gpd.GeoSeries) -> None:
    kinds = shapely.get_type_id(shapes.array)
    points = np.isin(kinds, [shapely.GeometryType.POINT, shapely.GeometryType.MULTIPOINT])
    others = ~points & (shapely.get_num_coordinates(shapes.array) > 0)
    if others.any():
        raise InputError(
            f"{others.sum():,} of {len(shapes):,} rows are not points but shapes such as a "
            f"{shapes.iloc[others.argmax()].geom_type}. Convert polygons and lines to points "
            "(their centroids, say), or name coordinate columns with `--x` and `--y`.",
            code="bad-coordinates",
        )


def _one_point_a_row(frame: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    # GeoDataFrame.explode would drop the empty rows, which must be counted.
    parts = shapely.get_num_geometries(frame.geometry.array).clip(min=1)
    if (parts == 1).all():
        return frame
    rows = np.repeat(np.arange(len(frame)), parts)
    part = np.arange(len(rows)) - (parts.cumsum() - parts)[rows]
    single = frame.iloc[rows].reset_index(drop=True)
    points = shapely.get_geometry(np.asarray(single.geometry.array), part)
    single[frame.active_geometry_name] = gpd.GeoSeries(points, crs=frame.crs)
    single.attrs.pop("first_row", None)
    return single


def _from_columns(frame: pd.DataFrame, x: str | None, y: str | None, given: _GivenCRS) -> Located:
    names = _coordinate_columns(frame, x, y, given)
    notes = [] if x and (y or len(names) == 1) else [f"Coordinates are {list_names(names)}."]
    axes = [read_numbers(frame, name) for name in names]
    xy = np.column_stack([axis.values for axis in axes])
    crs = given or _geometry_crs(frame, names)
    if crs is None:
        if not are_geographic(*names):
            raise InputError(
                f"The CRS of columns {list_names(names)} is unknown. {_CRS_REMEDY}",
                code="missing-crs",
            )
        crs = CRS.from_epsg(4326)
        notes.append("Longitude and latitude are taken as EPSG:4326; `--crs` sets another CRS.")
    missing = np.zeros(len(frame), dtype=bool)
    for axis in axes:
        missing |= axis.unusable.get("missing", False)
    unreadable = np.isnan(xy).any(axis=1) & ~missing
    reasons = {"missing coordinates": missing, "unreadable coordinates": unreadable}
    return _located(frame, xy, crs, names, reasons, notes)


def _coordinate_columns(
    frame: pd.DataFrame, x: str | None, y: str | None, given: _GivenCRS
) -> list[str]:
    if x is None and y is None:
        return _columns_by_name(frame, given)
    x = None if x is None else find_column(frame, x, "`--x`")
    y = None if y is None else find_column(frame, y, "`--y`")
    if x == y:
        raise InputError(
            f"`--x` and `--y` both name {x!r}. Give two different columns.",
            code="conflicting-options",
        )
    if x is not None and y is not None:
        return [x, y]
    if x is not None and isinstance(given, str):
        return [x]
    partners = [pair for pair in candidate_pairs(frame.columns) if x == pair.x or y == pair.y]
    if len(partners) != 1:
        raise InputError(
            f"Only one coordinate column, {x or y!r}, was named. Give both `--x` and `--y`, "
            "or `--x` with `--crs none` for a 1-D series.",
            code="missing-option",
        )
    return [partners[0].x, partners[0].y]


def _columns_by_name(frame: pd.DataFrame, given: _GivenCRS) -> list[str]:
    in_degrees = given is None or (isinstance(given, CRS) and given.is_geographic)
    pair = find_pair(frame.columns, prefer_geographic=in_degrees)
    if pair is None:
        raise InputError(
            f"No coordinate columns were recognised among {list_names(list(frame.columns))}. "
            "Name them with `--x` and `--y`.",
            code="unknown-column",
        )
    return [pair.x, pair.y]


def _geometry_crs(frame: pd.DataFrame, names: list[str]) -> CRS | None:
    """The CRS of the frame's geometry, if the columns only repeat that geometry."""
    if has_geometry(frame) and columns_repeat(frame, names, point_coordinates(frame.geometry)):
        return frame.crs
    return None


def _located(
    frame: pd.DataFrame,
    xy: Floats,
    crs: CRS | Literal["none"],
    names: list[str],
    reasons: dict[str, Booleans],
    notes: list[str],
) -> Located:
    xy[~np.isfinite(xy).all(axis=1)] = np.nan
    x, y, *_ = *names, None, None
    unusable = {reason: rows for reason, rows in reasons.items() if rows.any()}
    return Located(frame, xy, None if isinstance(crs, str) else crs, x, y, unusable, notes)
