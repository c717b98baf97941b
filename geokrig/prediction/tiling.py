"""A map's grid, mask and covariates, and its predictions a tile at a time."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import tee
from typing import NamedTuple

import numpy as np
from pyproj import CRS
from rasterio.windows import Window

from geokrig import progress
from geokrig.arrays import Booleans, Floats
from geokrig.covariances.cells import Cells
from geokrig.data.schema import Batch, Schema, open_rasters
from geokrig.errors import InputError
from geokrig.executor import distribute
from geokrig.geo.grid import choose_grid
from geokrig.geo.lattice import Grid
from geokrig.geo.mask import Mask, hull_mask
from geokrig.io.output.geotiff import TILE_SIZE
from geokrig.io.rasters.masks import read_mask
from geokrig.io.rasters.sampling import Raster, read_grid, what_was_assumed
from geokrig.messages import Messages, counted
from geokrig.model.result import Fit
from geokrig.options import MapOptions
from geokrig.parallel import parallel_map
from geokrig.prediction.checks import PredictionChecks
from geokrig.prediction.statistics import Bands

TASK_SIZE = 128  # Cells a side.
_WORTH_INTERPOLATING = 20_000  # Cells. A smaller map is quick in any case.


class Tile(NamedTuple):
    window: Window
    predicted: Booleans  # For each cell, row by row.
    without_trend: int  # Cells inside the mask where a covariate is missing or undefined.
    batch: Batch


@dataclass(frozen=True)
class MapPlan:
    """All that can be settled, and refused, before the fit."""

    schema: Schema
    grid: Grid
    mask: Mask | None
    rasters: Mapping[str, Raster]
    bands: Bands
    crs: CRS | None  # Of the output: under --crs none, that of --like or a covariate.

    @property
    def output_grid(self) -> Grid:
        return replace(self.grid, crs=self.crs)

    def tile(self, window: Window) -> Tile:
        grid, schema = self.grid, self.schema
        xy = grid.centres(window)
        wanted = self.mask.contains(grid, window) if self.mask else np.ones(len(xy), dtype=bool)
        xy = xy[wanted]
        coordinates = schema.plane.project(xy, grid.crs)
        design = schema.design(xy, grid.crs, self.rasters)
        placed, complete = np.isfinite(coordinates[:, 0]), np.isfinite(design.sum(axis=1))
        usable = placed & complete
        wanted[wanted] = usable
        batch = schema.batch(coordinates[usable], design[usable], self.bands.layers.intervals)
        if grid.width * grid.height >= _WORTH_INTERPOLATING:
            cells = self._cells(window, wanted)
            if cells.agree_with(batch.places.coordinates):
                batch = replace(batch, places=replace(batch.places, cells=cells))
        return Tile(window, wanted, int((placed & ~complete).sum()), batch)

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

    def windows(self) -> Iterator[Window]:
        """Small enough to share among threads, in an order that finishes each GeoTIFF tile."""
        for outer in self.grid.windows(TILE_SIZE):
            for row in range(0, outer.height, TASK_SIZE):
                for column in range(0, outer.width, TASK_SIZE):
                    size = min(TASK_SIZE, outer.width - column), min(TASK_SIZE, outer.height - row)
                    yield Window(outer.col_off + column, outer.row_off + row, *size)


@contextmanager
def plan_map(schema: Schema, xy: Floats, options: MapOptions) -> Iterator[MapPlan]:
    bands = Bands.of(options, schema.depth.layers(options.depths))
    mask: Mask | None
    if isinstance(options.mask, str) and options.mask == "hull":
        mask = hull_mask(xy, schema.crs, schema.plane)
    else:
        mask = None if options.mask is None else read_mask(options.mask, schema.plane.planar)
    with open_rasters(
        schema.sources(options.covariates), schema.terms, schema.find_codes
    ) as rasters:
        named = [name for name in (*schema.covariates, *rasters) if name in rasters]
        like = read_grid(options.like) if options.like else None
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
        yield MapPlan(
            schema,
            grid,
            mask,
            rasters,
            bands,
            crs,
        )


def spread(tile: Tile, values: Floats) -> Floats:
    """(bands, height, width), with NaN in the cells that were not predicted."""
    cells = np.full((len(values), len(tile.predicted)), np.nan, np.float32)
    cells[:, tile.predicted] = values
    return cells.reshape(len(values), tile.window.height, tile.window.width)


def predict_tiles(fit: Fit, plan: MapPlan, messages: Messages) -> Iterator[tuple[Window, Floats]]:
    """Each window with its bands. `messages` is complete when the last has been taken."""
    predictor, bands = fit.predictor(), plan.bands
    tiles, again = tee(parallel_map(plan.tile, plan.windows()))
    results = distribute(bands.compute, predictor, (tile.batch for tile in again))
    total = plan.grid.window_count(TASK_SIZE)
    checks, without_trend = PredictionChecks(fit, bands.target), 0
    for values, tile in zip(progress.tracked(results, "Mapping", total), tiles, strict=True):
        checks.add(tile.batch, *bands.means_and_sds(values))
        without_trend += tile.without_trend
        yield tile.window, spread(tile, values)
    if not checks.predicted:
        raise plan.empty_error()
    if without_trend:
        terms = [
            term
            for term in plan.schema.terms
            if term.source == "column" or term.function != "power"
        ]
        has_classes = any(term.categorical for term in terms)
        unseen = ", or of a class that the points lack" if has_classes else ""
        messages.notes.append(
            f"No-data in {counted(without_trend, 'cell')} where "
            f"{' or '.join(term.text for term in terms)} is missing or undefined{unseen}."
        )
    messages.include(plan.messages())
    messages.warnings += checks.warnings("cell")
