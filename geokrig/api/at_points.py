"""Predict at the rows of a table."""

from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np

from geokrig import progress
from geokrig.api.bands import BATCH, Bands, Batch
from geokrig.api.dataset import Dataset
from geokrig.api.fitting import Fit
from geokrig.api.ledger import Ledger, Remarks, counted, listed
from geokrig.api.schema import open_rasters
from geokrig.api.tally import Tally
from geokrig.arrays import Floats, Integers
from geokrig.core.tree import spatial_order
from geokrig.io.coordinates import Located
from geokrig.io.points import as_points
from geokrig.io.tables import read_table
from geokrig.options import PointOptions
from geokrig.parallel import chunks, parallel_map
from geokrig.solvers.protocol import Places


@dataclass(frozen=True)
class Targets:
    located: Located
    rows: Integers  # Those that can be predicted, in the order of `batch`.
    batch: Batch
    remarks: Remarks

    def with_columns(self, names: list[str], values: Floats) -> gpd.GeoDataFrame:
        """The table with these columns added. One of the same name is kept, under another."""
        points = as_points(self.located)
        for name, column in zip(names, values, strict=True):
            kept = name
            while kept in points.columns:
                kept = f"input_{kept}"
            if kept != name:
                points = points.rename(columns={name: kept})
                self.remarks.notes.append(f"The input's column {name!r} is now {kept!r}.")
            full = np.full(len(points), np.nan)
            full[self.rows] = column
            points[name] = full
        return points


def read_targets(dataset: Dataset, points: Any, options: PointOptions) -> Targets:
    schema = dataset.schema
    located = schema.locate(read_table(points, options.layer), options)
    xy, crs, table = located.xy, located.crs, located.frame
    with open_rasters(schema.sources(options.covariates, table), schema.terms) as rasters:
        design = schema.design(xy, crs, rasters, table)
    places = Places(schema.plane.project(xy, crs))
    ledger, remarks = Ledger(len(table)), Remarks()
    ledger.drop(located.unusable)
    ledger.drop({"outside the projection": ~np.isfinite(places.coordinates[:, 0])})
    ledger.drop({"with a trend term missing or undefined": ~np.isfinite(design.sum(axis=1))})
    if ledger.dropped:
        empty = counted(sum(ledger.dropped.values()), "row")
        remarks.warnings.append(f"No prediction for {empty}: {listed(ledger.dropped)}.")
    rows = np.flatnonzero(ledger.usable)
    rows = rows[spatial_order(places.coordinates[rows])]
    return Targets(located, rows, Batch(places[rows], design[rows]), remarks)


def predict_points(
    fit: Fit, points: Any, options: PointOptions
) -> tuple[gpd.GeoDataFrame, Remarks]:
    bands, targets = Bands.of(options), read_targets(fit.dataset, points, options)
    values = predict_batch(fit, bands, targets.batch)
    tally = Tally(fit, bands.target)
    tally.add(targets.batch.places, values[0])
    targets.remarks.warnings += tally.warnings("row")
    return targets.with_columns(bands.names, values), targets.remarks


def predict_batch(fit: Fit, bands: Bands, batch: Batch) -> Floats:
    predictor, parts = fit.predictor, chunks(len(batch.places), BATCH // 4) or [slice(0)]
    batches = (Batch(batch.places[part], batch.design[part]) for part in parts)
    results = parallel_map(lambda each: bands.compute(predictor, each), batches)
    return np.hstack(list(progress.tracked(results, "Predicting", len(parts))))
