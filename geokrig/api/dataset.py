"""From a table of points and the data options to observations that the engine can fit."""

import os
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from geokrig.api.depth import Depth, read_profiles
from geokrig.api.ledger import Ledger, Remarks, counted, listed
from geokrig.api.schema import Schema
from geokrig.api.terms import read_trend
from geokrig.api.trend import check_design
from geokrig.arrays import Booleans, Floats, Integers
from geokrig.errors import InputError
from geokrig.geo.checks import check_coordinates
from geokrig.inference.linear import Basis
from geokrig.inference.observations import Observations
from geokrig.inference.transforms import parse_transform
from geokrig.io.columns import find_column
from geokrig.io.coordinates import Located, locate
from geokrig.io.guesses import blaming_code_page
from geokrig.io.selection import select_rows
from geokrig.io.tables import read_table
from geokrig.options import DataOptions
from geokrig.solvers.protocol import site_starts

_SMALLEST, _LARGEST = 1e-35, 1e35
_FINEST_SPREAD = 1e-5  # About 100 steps of single precision.


@dataclass(frozen=True)
class Dataset:
    """The usable rows, in canonical order."""

    source: str | None
    value: str
    schema: Schema
    xy: Floats  # In the schema's input CRS.
    rows: Integers  # Where each came from in the table, counting from 0.
    observations: Observations
    dropped: dict[str, int]
    remarks: Remarks
    whole: "Dataset | None" = None  # Of which this is the training part.

    @cached_property
    def basis(self) -> Basis:
        """A training part borrows it, since it may lack some class of the trend."""
        return self.whole.basis if self.whole else Basis.of(self.observations)

    @property
    def measured(self) -> Floats:
        """The values before any transform."""
        return self.schema.scale.inverse(self.observations.values)

    def subset(self, rows: Booleans) -> "Dataset":
        part = self.observations[rows]
        if len(part) < part.design.shape[1] + 2:
            raise InputError(
                f"A fold leaves {counted(len(part), 'row')} to fit, too few for this trend. "
                "Give more --folds, or use --scheme loo."
            )
        return replace(self, xy=self.xy[rows], rows=self.rows[rows], observations=part, whole=self)

    @property
    def site_count(self) -> int:
        return len(site_starts(self.observations.places.coordinates))


def read_dataset(points: Any, options: DataOptions) -> Dataset:
    table = read_table(points, options.layer)
    source = os.fspath(points) if isinstance(points, str | os.PathLike) else None
    with blaming_code_page(table):
        return _from_table(table, source, options)


def _from_table(table: pd.DataFrame, source: str | None, options: DataOptions) -> Dataset:
    chosen = select_rows(
        table, where=options.where, join=options.join, on=options.on, value=options.value
    )
    located = locate(chosen.frame, options.x, options.y, options.crs)
    table, remarks = located.frame, Remarks(chosen.notes + located.notes, list(chosen.warnings))
    ledger = Ledger(len(table), chosen)
    value, values, errors = read_values(table, options, ledger, remarks)
    ledger.drop(located.unusable)
    ledger.require(1)
    usable_xy = np.where(ledger.usable[:, None], located.xy, np.nan)
    ledger.drop(check_coordinates(usable_xy, located.crs))
    depth, intervals, profiles = _read_depth(located, chosen.key, options, ledger, remarks)

    schema, design = read_trend(located, options, ledger, remarks)
    used = located.xy[ledger.usable]
    extent = tuple(np.concatenate([used.min(axis=0), used.max(axis=0)]).tolist())
    schema = replace(schema, transform=options.transform.strip().lower(), extent=extent)
    if depth and intervals is not None:
        schema = replace(schema, depth=depth.with_curve(intervals[ledger.usable]))
    ledger.require(len(schema.coefficient_names))
    batch = schema.batch(schema.plane.project(located.xy, located.crs), design, intervals)
    places = replace(batch.places, profiles=profiles)
    everything = Observations(places, values, batch.design[:, 0], errors)
    rows = np.flatnonzero(ledger.usable)
    rows = rows[everything[rows].canonical_order()]
    dataset = Dataset(
        source,
        value,
        schema,
        located.xy[rows],
        ledger.origins[rows],
        everything[rows],
        ledger.dropped,
        remarks,
    )
    _check_variation(dataset)
    return dataset


def read_values(
    table: pd.DataFrame, options: DataOptions, ledger: Ledger, remarks: Remarks
) -> tuple[str, Floats, Floats | None]:
    """The value's column; and the values and their known error variances, transformed."""
    if options.value is None:
        raise InputError("No column was named as the measured quantity. Give --value COLUMN.")
    if options.scale == 0:
        raise InputError("--scale 0 would make every value 0. Give another factor.")
    transform, value = (
        parse_transform(options.transform),
        find_column(table, options.value, "--value"),
    )
    values = ledger.read(table, value, "value", remarks)
    _check_magnitude(value, values[ledger.usable], options.scale, remarks)
    values = options.scale * values
    if (refused := ledger.usable & ~transform.allows(values)).any():
        first = int(refused.argmax())
        raise InputError(
            f"--transform {options.transform} needs values {transform.rule}, but {value!r} is not "
            f"in {counted(refused.sum(), 'row')}, first {values[first]:g} in row "
            f"{ledger.origins[first] + 1}. Use another transform, or drop them with --where."
        )
    if options.error is None:
        return value, transform.forward(values), None
    column = find_column(table, options.error, "--error")
    errors = ledger.read(table, column, "error", remarks)
    if (negative := ledger.usable & (errors < 0)).any():
        raise InputError(
            f"--error column {column!r} is negative in {counted(negative.sum(), 'row')}, first "
            f"{errors[negative][0]:g}. An SD is 0 or more; correct those cells."
        )
    return (
        value,
        transform.forward(values),
        transform.error(values, abs(options.scale) * errors) ** 2,
    )


def _check_magnitude(column: str, values: Floats, scale: float, remarks: Remarks) -> None:
    """Maps are in single precision."""
    if not values.any():
        return
    peak = float(np.abs(values).max())
    if not _SMALLEST <= peak * abs(scale) <= _LARGEST:
        raise InputError(
            f"The values of {column!r} reach {peak * abs(scale):.3g}, and a map holds sizes from "
            f"{_SMALLEST:g} to {_LARGEST:g}. Bring them into that range with --scale."
        )
    if 0 < np.ptp(values) < _FINEST_SPREAD * peak:
        remarks.warnings.append(
            f"{column!r} varies by only {np.ptp(values):.3g} around {peak:.7g}, and a GeoTIFF "
            "keeps 7 digits, so its mean will show steps. Subtract a constant from the column."
        )


def _read_depth(
    located: Located, key: list[str], options: DataOptions, ledger: Ledger, remarks: Remarks
) -> tuple[Depth, Floats, Integers] | tuple[None, None, None]:
    """The depth columns, each row's interval, and its profile."""
    table = located.frame
    if options.depth is None:
        if options.profile or options.depth_unit != "auto":
            raise InputError("--profile and --depth-unit need --depth. Add it, or leave them out.")
        return None, None, None
    depth = Depth.named(table, options.depth, options.depth_unit)
    intervals = depth.read(table, ledger)
    columns = [find_column(table, options.profile, "--profile")] if options.profile else key
    profiles = read_profiles(table, columns, located.xy, ledger, remarks)
    ledger.require(1)
    return replace(depth, unit=depth.unit.replace("auto", "cm")), intervals, profiles


def _check_variation(dataset: Dataset) -> None:
    data = dataset.observations
    if np.ptp(data.values) == 0:
        raise InputError(
            f"Column {dataset.value!r} has the same value in every usable row, so there is no "
            "variation to map. Choose another --value."
        )
    if dataset.site_count == 1:
        raise InputError(
            f"All {len(data):,} usable rows are at one place, and kriging needs two or more. "
            "Check --x and --y."
        )
    check_design(data.design, dataset.schema.coefficient_names)


def describe_rows(dataset: Dataset, with_dropped: bool = True) -> str:
    rows, sites = len(dataset.rows), dataset.site_count
    text = f"{counted(rows, 'row')} of {dataset.value}"
    if (profiles := dataset.observations.places.profiles) is not None:
        text += f" in {counted(len(np.unique(profiles)), 'profile')} at {counted(sites, 'site')}"
    elif sites < rows:
        text += f" at {counted(sites, 'site')} ({counted(rows - sites, 'replicate')})"
    return text + (
        f"; dropped: {listed(dataset.dropped)}" if with_dropped and dataset.dropped else ""
    )
