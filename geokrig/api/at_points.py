"""Predict at the rows of a table."""

from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geokrig import progress
from geokrig.api.bands import Bands
from geokrig.api.fit import Fit
from geokrig.api.ledger import Ledger, Remarks, counted, listed
from geokrig.api.schema import Batch, Schema, open_rasters
from geokrig.api.tally import Tally
from geokrig.arrays import Floats, Integers
from geokrig.core.tree import spatial_order
from geokrig.executor import distribute
from geokrig.io.columns import match_column
from geokrig.io.coordinates import Located
from geokrig.io.points import as_points
from geokrig.io.tables import read_table
from geokrig.options import PointOptions
from geokrig.parallel import chunks

_BATCH = 4096


@dataclass(frozen=True)
class Targets:
    located: Located
    rows: Integers  # Those that can be predicted, in the order of `batch`.
    batch: Batch
    bands: Bands
    remarks: Remarks

    def with_columns(self, names: list[str], values: Floats) -> gpd.GeoDataFrame:
        """The table with these columns added. One of the same name is kept, under another."""
        points = as_points(self.located)
        for name in points.columns.intersection(names):
            kept = name
            while kept in points.columns:
                kept = f"input_{kept}"
            points = points.rename(columns={name: kept})
            self.remarks.notes.append(f"The input's column {name!r} is now {kept!r}.")
        full = np.full((len(points), len(names)), np.nan)
        full[self.rows] = values.T
        result = pd.concat([points, pd.DataFrame(full, points.index, names)], axis=1)
        result.attrs = points.attrs
        return result


def read_targets(schema: Schema, points: Any, options: PointOptions) -> Targets:
    depth = schema.depth
    located = schema.locate(read_table(points, options.layer), options)
    xy, crs, table = located.xy, located.crs, located.frame
    with open_rasters(schema.sources(options.covariates, table), schema.terms) as rasters:
        design = schema.design(xy, crs, rasters, table)
    coordinates = schema.plane.project(xy, crs)
    ledger, remarks = Ledger(len(table)), Remarks()
    ledger.drop(located.unusable)
    ledger.drop({"outside the projection": ~np.isfinite(coordinates[:, 0])})
    ledger.drop({"with a trend term missing or undefined": ~np.isfinite(design.sum(axis=1))})
    own = depth and not options.depths and any(match_column(table, c) for c in depth.columns)
    bands = Bands.of(options, schema, own_depths=bool(own))
    intervals = depth.read(table, ledger) if depth and own else bands.layers
    if ledger.dropped:
        empty = counted(sum(ledger.dropped.values()), "row")
        remarks.warnings.append(f"No prediction for {empty}: {listed(ledger.dropped)}.")
    rows = np.flatnonzero(ledger.usable)
    rows = rows[spatial_order(coordinates[rows])]
    return Targets(
        located, rows, schema.batch(coordinates, design, intervals)[rows], bands, remarks
    )


def predict_points(
    fit: Fit, points: Any, options: PointOptions
) -> tuple[gpd.GeoDataFrame, Remarks]:
    targets, predictor = read_targets(fit.dataset.schema, points, options), fit.predictor()
    batch, bands = targets.batch, targets.bands
    parts = chunks(len(batch.places), _BATCH) or [slice(0)]
    results = distribute(bands.compute, predictor, (batch[part] for part in parts))
    values = np.hstack(list(progress.tracked(results, "Predicting", len(parts))))
    tally = Tally(fit, bands.target)
    tally.add(batch.places, bands.means(values))
    targets.remarks.warnings += tally.warnings("row")
    return targets.with_columns(bands.names, values), targets.remarks
