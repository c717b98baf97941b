"""Predict at the rows of a table."""

from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geokrig import progress
from geokrig.arrays import Floats, Integers
from geokrig.core.tree import spatial_order
from geokrig.data.schema import Batch, Schema
from geokrig.data.screening import Screening, listed
from geokrig.errors import InputError
from geokrig.executor import distribute
from geokrig.io.cells.coordinates import Located
from geokrig.io.cells.shapes import has_geometry
from geokrig.io.formats.tables import read_table
from geokrig.io.points import as_points
from geokrig.io.rasters.sampling import what_was_assumed
from geokrig.messages import Messages, counted
from geokrig.model.result import Fit
from geokrig.options import PointOptions
from geokrig.parallel import chunks
from geokrig.prediction.checks import PredictionChecks
from geokrig.prediction.statistics import Bands

_BATCH = 4096


@dataclass(frozen=True)
class Targets:
    located: Located
    rows: Integers  # Those that can be predicted, in the order of `batch`.
    batch: Batch
    bands: Bands
    messages: Messages

    def with_columns(self, names: list[str], values: Floats) -> gpd.GeoDataFrame:
        """NaN in the rows that were not predicted."""
        full = np.full((len(names), len(self.located.frame)), np.nan)
        full[:, self.rows] = values
        columns = dict(zip(names, full, strict=True))
        return with_columns(as_points(self.located), columns, self.messages)


def with_columns(
    table: gpd.GeoDataFrame, columns: dict[str, Floats], messages: Messages
) -> gpd.GeoDataFrame:
    """The table with these added. One of the same name is kept, under another."""
    for name in table.columns.intersection(list(columns)):
        kept = name
        while kept in table.columns:
            kept = f"input_{kept}"
        table = table.rename(columns={name: kept})
        messages.notes.append(f"The input's column {name!r} is now {kept!r}.")
    result = pd.concat([table, pd.DataFrame(columns, table.index)], axis=1)
    result.attrs = table.attrs
    return result


def read_targets(schema: Schema, points: Any, options: PointOptions) -> Targets:
    given = read_table(points, options.layer, options.encoding)
    if has_geometry(given) and not options.x and (shapely.area(given.geometry.array) > 0).any():
        raise InputError(
            "These rows are polygons, not points. For the average over each, use predict with "
            "`--over` in place of `--at`, or predict_over in Python.",
            code="bad-coordinates",
        )
    located = schema.locate(given, options)
    xy, crs, table = located.xy, located.crs, located.frame
    with schema.opened(options, table) as rasters:
        design = schema.design(xy, crs, rasters, table)
        messages = what_was_assumed(rasters)
    coordinates = schema.plane.project(xy, crs)
    if len(table) > len(given):
        messages.notes += located.notes  # They say how shapes were split.
    screening = Screening(located)
    screening.drop(located.unusable)
    screening.drop({"outside the projection": ~np.isfinite(coordinates[:, 0])})
    screening.drop({"with a trend term missing or undefined": ~np.isfinite(design.sum(axis=1))})
    layers, intervals = schema.depth.layers_in(table, options.depths, screening)
    bands = Bands.of(options, layers)
    if screening.dropped:
        empty = counted(sum(screening.dropped.values()), "row")
        messages.warn(
            "rows-not-predicted", f"No prediction for {empty}: {listed(screening.dropped)}."
        )
    rows = np.flatnonzero(screening.usable)
    rows = rows[spatial_order(coordinates[rows])]
    return Targets(
        located, rows, schema.batch(coordinates, design, intervals)[rows], bands, messages
    )


def predict_points(
    fit: Fit, points: Any, options: PointOptions
) -> tuple[gpd.GeoDataFrame, Messages]:
    targets, predictor = read_targets(fit.dataset.schema, points, options), fit.predictor()
    batch, bands = targets.batch, targets.bands
    parts = chunks(len(batch.places), _BATCH) or [slice(0)]
    results = distribute(bands.compute, predictor, (batch[part] for part in parts))
    values = np.hstack(list(progress.tracked(results, "Predicting", len(parts))))
    checks = PredictionChecks(fit, bands.target)
    checks.add(batch, *bands.means_and_sds(values))
    targets.messages.include(checks.messages("row"))
    return targets.with_columns(bands.names, values), targets.messages
