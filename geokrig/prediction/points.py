"""Predict at the rows of a table."""

from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geokrig import progress
from geokrig.arrays import Floats, Integers
from geokrig.core.tree import spatial_order
from geokrig.data.schema import Batch, Schema, open_rasters
from geokrig.data.screening import Screening, listed
from geokrig.executor import distribute
from geokrig.io.cells.coordinates import Located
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
        """The table with these columns added. One of the same name is kept, under another."""
        points = as_points(self.located)
        for name in points.columns.intersection(names):
            kept = name
            while kept in points.columns:
                kept = f"input_{kept}"
            points = points.rename(columns={name: kept})
            self.messages.notes.append(f"The input's column {name!r} is now {kept!r}.")
        full = np.full((len(points), len(names)), np.nan)
        full[self.rows] = values.T
        result = pd.concat([points, pd.DataFrame(full, points.index, names)], axis=1)
        result.attrs = points.attrs
        return result


def read_targets(schema: Schema, points: Any, options: PointOptions) -> Targets:
    given = read_table(points, options.layer, options.encoding)
    located = schema.locate(given, options)
    xy, crs, table = located.xy, located.crs, located.frame
    with open_rasters(
        schema.sources(options.covariates, table), schema.terms, schema.find_codes
    ) as rasters:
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
    targets.messages.warnings += checks.warnings("row")
    return targets.with_columns(bands.names, values), targets.messages
