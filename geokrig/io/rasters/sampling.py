"""Sample covariate rasters at any points, in any CRS."""

import json
import os
import threading
from collections.abc import Mapping
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
from pyproj import CRS
from rasterio.enums import ColorInterp
from rasterio.errors import RasterioIOError
from rasterio.windows import Window

from geokrig.arrays import Booleans, Floats, Integers
from geokrig.errors import InputError
from geokrig.geo.crs import full_turn, transform_xy, wrap_longitudes
from geokrig.geo.lattice import Grid
from geokrig.io.no_data import code_text, look_like_codes, stand_apart
from geokrig.io.rasters.gdal_cache import capped_cache
from geokrig.io.rasters.sources import (
    alpha_band,
    find_band,
    grid_of,
    open_raster,
    parse_covariate,
    split_source,
)
from geokrig.messages import Messages

__all__ = ["Raster", "parse_covariate", "read_grid"]

# No read is larger than this many cells a side.
READ_SIZE = 1024
# In cells: a point this near a centre or an edge is on it, and the rest is rounding error.
SNAP = 1e-6
_SURVEYED_SIDE = 300  # Cells a side, from which the raster's ordinary values are judged.
_MAX_CLASSES = 50  # CORINE has 44. A colour table with more is a ramp, as for tree cover.


def read_grid(path: str | os.PathLike[str]) -> Grid:
    """The grid of a raster file."""
    with open_raster(path, None)[0] as dataset:
        return grid_of(dataset)


class Raster:
    """One band of a raster, given as RASTER[:BAND]. Threads may share it."""

    def __init__(
        self,
        source: str | os.PathLike[str],
        name: str,
        categorical: bool = False,
        find_codes: bool = True,
    ) -> None:
        self.path = Path(split_source(source)[0])
        self._find_codes = find_codes
        self._codes_met: set[float] = set()
        self.name = name
        self.categorical = categorical
        self._lock = threading.Lock()
        with ExitStack() as on_failure:
            self._dataset, band = open_raster(source, name)
            on_failure.callback(self._dataset.close)
            self._band = find_band(self._dataset, band, name)
            self._alpha = alpha_band(self._dataset)
            self.grid = grid_of(self._dataset)
            self.classes = _parse_classes(self._dataset.tags(self._band).get("classes", "{}"))
            on_failure.pop_all()
        self._scale = self._dataset.scales[self._band - 1]
        self._offset = self._dataset.offsets[self._band - 1]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Release the file."""
        with self._lock:
            self._dataset.close()

    @cached_property
    def surveyed(self) -> Floats:
        """The distinct ordinary values, as stored, among evenly spread cells."""
        shape = min(self.grid.height, _SURVEYED_SIDE), min(self.grid.width, _SURVEYED_SIDE)
        values = np.unique(self._read(out_shape=shape).compressed()).astype(np.float64)
        return values[np.isfinite(values) & ~self._like_codes(values)]

    @property
    def has_colour_classes(self) -> bool:
        coloured = self._dataset.colorinterp[self._band - 1] == ColorInterp.palette
        return coloured and len(self.surveyed) <= _MAX_CLASSES

    def messages(self) -> Messages:
        """What was assumed, in the cells read so far."""
        found = Messages([f"In {self.path.name}, {self.grid.note}."] if self.grid.note else [])
        for code in sorted(self._codes_met):
            found.warn(
                "no-data-code",
                f"Cells of {code_text(code)} in {self.path.name} were taken as no-data: that is a "
                f"customary code, and its other cells are from {self.surveyed[0]:g} to "
                f"{self.surveyed[-1]:g}. Set it as the file's no-data value to confirm that, or "
                "fit with `--no-data none` if it is real.",
            )
        return found

    def sample(self, xy: Floats, crs: CRS | None) -> Floats:
        """Values at the points: bilinear, or nearest if categorical. NaN outside or at no-data."""
        columns, rows = self._positions(xy, crs)
        inside = (columns >= -SNAP) & (columns <= self.grid.width + SNAP)
        inside &= (rows >= -SNAP) & (rows <= self.grid.height + SNAP)
        values = np.full(len(xy), np.nan)
        if inside.any():
            values[inside] = self._interpolate(columns[inside], rows[inside])
        return values * self._scale + self._offset

    def _positions(self, xy: Floats, crs: CRS | None) -> tuple[Floats, Floats]:
        """Columns and rows, with fractions, counted from the raster's first corner."""
        if xy.shape[1] != 2:
            raise InputError(
                f"`--covariate {self.name}` needs two coordinates. Add `--y`.",
                code="missing-option",
            )
        if crs is not None and self.grid.crs is None:
            raise InputError(
                f"The `--covariate` raster {self.path} has no CRS. Assign it one, or use "
                "`--crs none` if it shares the points' coordinates.",
                code="missing-crs",
            )
        x, y = transform_xy(xy, crs, self.grid.crs).T
        if crs is not None and (turn := full_turn(self.grid.crs)):
            x = wrap_longitudes(x, self.grid.bounds.west - SNAP * self.grid.cell_size[0] / 2, turn)
        a, b, c, d, e, f = (~self.grid.transform)[:6]
        return a * x + b * y + c, d * x + e * y + f

    def _interpolate(self, columns: Floats, rows: Floats) -> Floats:
        column, other_column, across = _neighbours(
            columns, self.grid.width, self.grid.circles_globe
        )
        row, other_row, down = _neighbours(rows, self.grid.height, wraps=False)
        if self.categorical or not (across.any() or down.any()):
            return self._cells(column, row)
        corners = self._cells(
            np.concatenate([column, other_column, column, other_column]),
            np.concatenate([row, row, other_row, other_row]),
        ).reshape(4, -1)
        weights = np.stack(
            [side * end for end in (1 - down, down) for side in (1 - across, across)]
        )
        # The point's own cell comes first: if it is no-data, so is the result.
        missing = np.isnan(corners[1:])
        weights[1:][missing] = corners[1:][missing] = 0
        return (weights * corners).sum(axis=0) / weights.sum(axis=0)

    def _cells(self, columns: Integers, rows: Integers) -> Floats:
        """The values of the cells, read a block of the raster at a time."""
        if max(np.ptp(columns), np.ptp(rows)) < READ_SIZE:
            return self._nearby_cells(columns, rows)
        blocks = rows // READ_SIZE * self.grid.width + columns // READ_SIZE
        order = np.argsort(blocks, kind="stable")
        values = np.empty(len(rows))
        for group in np.split(order, np.flatnonzero(np.diff(blocks[order])) + 1):
            values[group] = self._nearby_cells(columns[group], rows[group])
        return values

    def _nearby_cells(self, columns: Integers, rows: Integers) -> Floats:
        left, top = int(columns.min()), int(rows.min())
        window = Window(left, top, int(columns.max()) - left + 1, int(rows.max()) - top + 1)
        block = self._read(window=window)
        values = block[rows - top, columns - left].astype(np.float64).filled(np.nan)
        if self._find_codes and (coded := self._like_codes(values)).any() and len(self.surveyed):
            others = self.surveyed
            coded &= stand_apart(values, others) | (values > others[-1] + np.ptp(others))
            self._codes_met.update(np.unique(values[coded]).tolist())
            values[coded] = np.nan
        return np.where(np.isfinite(values), values, np.nan)

    def _like_codes(self, values: Floats) -> Booleans:
        """A raster of whole numbers may also use the ends of its type, such as 65535."""
        kind = np.dtype(self._dataset.dtypes[self._band - 1])
        coded = look_like_codes(values) & np.isfinite(values)
        if kind.kind in "iu" and kind.itemsize > 1:  # Bytes of 255 are often real.
            coded |= np.isin(values, [np.iinfo(kind).min or np.nan, np.iinfo(kind).max])
        return coded

    def _read(self, **part: Any) -> Any:
        try:
            with self._lock, capped_cache():
                block = self._dataset.read(self._band, masked=True, **part)
                if self._alpha:
                    block[self._dataset.read(self._alpha, **part) == 0] = np.ma.masked
        except RasterioIOError as error:
            raise InputError(
                f"Part of the `--covariate` raster {self.path} cannot be read. The file may be "
                "damaged or incomplete; make or fetch it again.",
                code="unreadable-file",
            ) from error
        return block


def _neighbours(positions: Floats, size: int, wraps: bool) -> tuple[Integers, Integers, Floats]:
    """Along one axis: each point's cell, the next nearest, and the weight of the latter."""
    own = np.floor(positions + SNAP).astype(np.int64).clip(0, size - 1)
    offsets = positions - own - 0.5
    offsets[np.abs(offsets) < SNAP] = 0
    other = own + np.sign(offsets).astype(np.int64)
    return own, other % size if wraps else other.clip(0, size - 1), np.abs(offsets)


def _parse_classes(tag: str) -> dict[int, str]:
    """A JSON object from code to label. Other programs use the tag's name for other things."""
    try:
        return {int(code): str(label) for code, label in json.loads(tag).items()}
    except (ValueError, AttributeError):
        return {}


def what_was_assumed(rasters: Mapping[str, Raster]) -> Messages:
    return sum((raster.messages() for raster in rasters.values()), Messages())
