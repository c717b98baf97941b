"""A map's grid, mask and covariates, and its cells as targets."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from pyproj import CRS
from rasterio.windows import Window

from geokrig.arrays import Booleans, Floats
from geokrig.covariances.cells import Cells
from geokrig.data.schema import Covariate, Schema
from geokrig.errors import InputError
from geokrig.geo.crs import parse_crs
from geokrig.geo.grid import choose_grid
from geokrig.geo.lattice import Grid
from geokrig.geo.mask import Mask, hull_mask
from geokrig.io.output.geotiff import TILE_SIZE
from geokrig.io.polygons import read_mask
from geokrig.io.rasters.sampling import Raster, read_grid, what_was_assumed
from geokrig.likelihoods.observations import Targets
from geokrig.messages import Messages
from geokrig.options import MapOptions
from geokrig.prediction.statistics import Bands
from geokrig.running.parallel import parallel_map

TASK_SIZE, SMALL_TASK_SIZE = 128, 32  # Cells a side. A small map needs several tasks too.
_WORTH_INTERPOLATING = 20_000  # Cells. A smaller map is quick in any case.


class Tile(NamedTuple):
    window: Window
    predicted: Booleans  # For each cell, row by row.
    without_trend: int  # Cells inside the mask where a covariate is missing or undefined.
    targets: Targets


class _Samples(NamedTuple):
    """Stands in for a raster, at the cells of one window."""

    values: Any
    classes: Mapping[int, str]

    def sample(self, xy: Floats, crs: CRS | None) -> Any:
        return self.values


class _Looked(NamedTuple):
    wanted: Booleans
    covariates: Mapping[str, Covariate]


@dataclass(frozen=True)
class MapPlan:
    """All that can be settled, and refused, before the fit."""

    schema: Schema
    grid: Grid
    mask: Mask | None
    rasters: Mapping[str, Raster]
    bands: Bands
    crs: CRS | None  # Of the output: under --crs none, that of --like or a covariate.
    support: str = "point"
    known: Mapping[Window, _Looked] | None = None  # Where mask and rasters were read beforehand.

    @property
    def output_grid(self) -> Grid:
        return replace(self.grid, crs=self.crs)

    def sampled(self, kriged: Mapping[str, Covariate]) -> "MapPlan":
        """With the mask and covariates read once, for many maps. It holds no open file."""

        def sample(window: Window) -> _Looked:
            wanted = self._look(window).wanted
            xy, crs = self.grid.centres(window)[wanted], self.grid.crs
            covariates: dict[str, Covariate] = {**kriged, **self.rasters}
            found = {n: _Samples(c.sample(xy, crs), c.classes) for n, c in covariates.items()}
            return _Looked(wanted, found)

        windows = list(self.windows())
        known = dict(zip(windows, parallel_map(sample, windows), strict=True))
        return replace(self, mask=None, rasters={}, known=known)

    def _look(self, window: Window) -> _Looked:
        if self.known:
            return self.known[window]
        if self.mask:
            return _Looked(self.mask.contains(self.grid, window), self.rasters)
        return _Looked(np.ones(window.height * window.width, dtype=bool), self.rasters)

    def tile(self, window: Window) -> Tile:
        looked = self._look(window)
        wanted, xy = looked.wanted.copy(), self.grid.centres(window)[looked.wanted]
        targets = self.schema.targets(xy, self.grid.crs, looked.covariates)
        placed, complete = targets.placed, targets.have_a_trend
        wanted[wanted] = usable = placed & complete
        targets = self.schema.in_layers(targets[usable], self.bands.layers.intervals)
        without_trend = int((placed & ~complete).sum())
        return Tile(window, wanted, without_trend, self._as_cells(window, wanted, targets))

    def shifted(self, tile: Tile, columns: float, rows: float) -> Targets:
        """The same cells, off their centres. Where a point is of no use, its centre stands in."""
        window = tile.window
        window = Window(
            window.col_off + columns, window.row_off + rows, window.width, window.height
        )
        xy = self.grid.centres(window)[tile.predicted]
        targets = self.schema.targets(xy, self.grid.crs, self.rasters)
        usable = targets.placed & targets.have_a_trend
        targets = self.schema.in_layers(targets, self.bands.layers.intervals)
        if not usable.all():
            both = Targets.joined([targets, tile.targets])
            targets = both[np.arange(len(xy)) + np.where(usable, 0, len(xy))]
        return self._as_cells(window, tile.predicted, targets)

    def _as_cells(self, window: Window, wanted: Booleans, targets: Targets) -> Targets:
        if self.grid.width * self.grid.height >= _WORTH_INTERPOLATING:
            cells = self._cells(window, wanted)
            if cells.agree_with(targets.places.coordinates):
                return replace(targets, places=replace(targets.places, cells=cells))
        return targets

    def _cells(self, window: Window, wanted: Booleans) -> Cells:
        rows, columns = Cells.node_positions(window.height), Cells.node_positions(window.width)
        xy = self.grid.locate(window.col_off + columns + 0.5, window.row_off + rows + 0.5)
        nodes = self.schema.plane.project(xy, self.grid.crs).reshape(len(rows), len(columns), -1)
        return Cells(wanted.reshape(window.height, window.width), nodes)

    def messages(self) -> Messages:
        """What was assumed of the rasters."""
        return what_was_assumed(self.rasters)

    def empty_error(self) -> InputError:
        return InputError(
            f"No cell of the map ({self.grid.description}) has all its covariates, so it would "
            "be empty. Check that the `--covariate` rasters overlap the `--bounds` and the "
            "`--mask`.",
            code="no-overlap",
        )

    @property
    def task_size(self) -> int:
        is_small = self.grid.width * self.grid.height < _WORTH_INTERPOLATING
        return SMALL_TASK_SIZE if is_small else TASK_SIZE

    def windows(self) -> Iterator[Window]:
        """Small enough to share among threads, in an order that finishes each GeoTIFF tile."""
        side = self.task_size
        for outer in self.grid.windows(TILE_SIZE):
            for row in range(0, outer.height, side):
                for column in range(0, outer.width, side):
                    size = min(side, outer.width - column), min(side, outer.height - row)
                    yield Window(outer.col_off + column, outer.row_off + row, *size)


@contextmanager
def plan_map(schema: Schema, xy: Floats, options: MapOptions) -> Iterator[MapPlan]:
    bands = Bands.of(options, schema.depth.layers(options.depths))
    mask: Mask | None
    if isinstance(options.mask, str) and options.mask == "hull":
        mask = hull_mask(xy, schema.crs, schema.plane)
    else:
        mask = None if options.mask is None else read_mask(options.mask, schema.plane.planar)
    with schema.opened(options) as rasters:
        named = [name for name in (*schema.covariates, *rasters) if name in rasters]
        like = read_grid(options.like) if options.like else None
        if like and not like.crs and options.raster_crs:
            like = replace(like, crs=parse_crs(options.raster_crs, "`--raster-crs`"))
        template = rasters[named[0]].grid if named else None
        grid = choose_grid(
            xy,
            schema.crs,
            schema.plane,
            resolution=options.resolution,
            bounds=options.bounds,
            to_crs=options.to_crs,
            like=like,
            template=template,
            cover=mask,
        )
        if mask:
            mask.check_overlap(grid)
        crs = grid.crs
        if not crs and (copied := like or template):  # The points are taken to be in its CRS.
            crs = copied.crs
        yield MapPlan(schema, grid, mask, rasters, bands, crs, options.support)
