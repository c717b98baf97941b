"""Predict at the rows of a table."""

from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geokrig.arrays import Floats, Integers
from geokrig.core.tree import spatial_order
from geokrig.data.schema import Schema
from geokrig.data.screening import Screening, listed
from geokrig.errors import InputError
from geokrig.io.cells.coordinates import Located
from geokrig.io.cells.shapes import has_geometry
from geokrig.io.formats.tables import read_table
from geokrig.io.points import as_points
from geokrig.io.rasters.sampling import what_was_assumed
from geokrig.likelihoods.observations import Targets
from geokrig.messages import Messages, counted
from geokrig.model.result import Fit
from geokrig.options import PointOptions
from geokrig.prediction.checks import PredictionChecks
from geokrig.prediction.statistics import Bands
from geokrig.running import progress
from geokrig.running.executor import distribute
from geokrig.running.parallel import chunks

_BATCH = 4096


@dataclass(frozen=True)
class TargetRows:
    located: Located
    rows: Integers  # Those that can be predicted, in the order of `targets`.
    targets: Targets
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


def read_targets(schema: Schema, points: Any, options: PointOptions) -> TargetRows:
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
        targets = schema.targets(xy, crs, rasters, table)
        messages = what_was_assumed(rasters)
    if len(table) > len(given):
        messages.notes += located.notes  # They say how shapes were split.
    screening = Screening(located)
    screening.drop(located.unusable)
    screening.drop({"outside the projection": ~targets.placed})
    screening.drop({"with a trend term missing or undefined": ~targets.have_a_trend})
    layers, intervals = schema.depth.layers_in(table, options.depths, screening)
    bands = Bands.of(options, layers)
    if screening.dropped:
        empty = counted(sum(screening.dropped.values()), "row")
        messages.warn(
            "rows-not-predicted", f"No prediction for {empty}: {listed(screening.dropped)}."
        )
    rows = np.flatnonzero(screening.usable)
    rows = rows[spatial_order(targets.places.coordinates[rows])]
    return TargetRows(located, rows, schema.in_layers(targets, intervals)[rows], bands, messages)


def predict_points(
    fit: Fit, points: Any, options: PointOptions
) -> tuple[gpd.GeoDataFrame, Messages]:
    given, predictor = read_targets(fit.dataset.schema, points, options), fit.predictor()
    targets, bands = given.targets, given.bands
    parts = chunks(len(targets), _BATCH) or [slice(0)]
    results = distribute(bands.compute, predictor, (targets[part] for part in parts))
    values = np.hstack(list(progress.tracked(results, "Predicting", len(parts))))
    checks = PredictionChecks(fit, bands.target)
    checks.add(targets, *bands.means_and_sds(values))
    given.messages.include(checks.messages("row"))
    return given.with_columns(bands.names, values), given.messages
