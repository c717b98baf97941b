"""From a table of points and the data options to observations that the engine can fit."""

import os
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from geokrig.api.ledger import Ledger, Remarks, counted, listed
from geokrig.api.schema import Schema, open_rasters
from geokrig.api.terms import covariate_sources, resolve_terms, with_levels
from geokrig.api.trend import MOST_COEFFICIENTS, check_design
from geokrig.arrays import Floats, Integers
from geokrig.errors import InputError
from geokrig.geo.checks import check_coordinates
from geokrig.geo.crs import full_turn, unwrap_longitudes
from geokrig.geo.plane import choose_plane
from geokrig.inference.observations import Observations, site_starts
from geokrig.io.columns import find_column, match_column
from geokrig.io.coordinates import Located, locate
from geokrig.io.numbers import read_numbers
from geokrig.io.rasters import Raster
from geokrig.io.selection import select_rows
from geokrig.io.tables import read_table
from geokrig.options import DataOptions
from geokrig.solvers.protocol import Places

_SPARE_ROWS = 2  # Beyond one for each trend coefficient.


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

    @property
    def site_count(self) -> int:
        return len(site_starts(self.observations.places.coordinates))


def read_dataset(points: Any, options: DataOptions) -> Dataset:
    table = read_table(points, options.layer)
    chosen = select_rows(
        table, where=options.where, join=options.join, on=options.on, value=options.value
    )
    located = locate(chosen.frame, options.x, options.y, options.crs)
    table, remarks = located.frame, Remarks(chosen.notes + located.notes, list(chosen.warnings))
    ledger = Ledger(len(table), chosen.dropped)
    value, values, errors = _read_values(table, options, ledger, remarks)
    ledger.drop(located.unusable)
    _require_rows(ledger, 1)
    usable_xy = np.where(ledger.usable[:, None], located.xy, np.nan)
    ledger.drop(check_coordinates(usable_xy, located.crs))

    schema, design = _read_trend(located, options, ledger, remarks)
    _require_rows(ledger, design.shape[1])
    rows = np.flatnonzero(ledger.usable)
    places = Places(schema.plane.project(located.xy, located.crs))
    everything = Observations(places, values, design, errors)
    rows = rows[everything[rows].canonical_order()]
    source = os.fspath(points) if isinstance(points, str | os.PathLike) else None
    origins = chosen.rows[rows] if len(table) == len(chosen.rows) else rows
    dataset = Dataset(
        source, value, schema, located.xy[rows], origins, everything[rows], ledger.dropped, remarks
    )
    _check_variation(dataset)
    return dataset


def _read_values(
    table: pd.DataFrame, options: DataOptions, ledger: Ledger, remarks: Remarks
) -> tuple[str, Floats, Floats | None]:
    """The value's column, the values, and their known error variances."""
    if options.value is None:
        raise InputError("No column was named as the measured quantity. Give --value COLUMN.")
    if options.scale == 0:
        raise InputError("--scale 0 would make every value 0. Give another factor.")
    value = find_column(table, options.value, "--value")
    values = options.scale * _read_column(table, value, "value", ledger, remarks)
    if options.error is None:
        return value, values, None
    column = find_column(table, options.error, "--error")
    errors = _read_column(table, column, "error", ledger, remarks)
    if (negative := ledger.usable & (errors < 0)).any():
        raise InputError(
            f"--error column {column!r} is negative in {counted(negative.sum(), 'row')}, first "
            f"{errors[negative][0]:g}. An SD is 0 or more; correct those cells."
        )
    return value, values, (options.scale * errors) ** 2


def _read_column(
    table: pd.DataFrame, column: str, role: str, ledger: Ledger, remarks: Remarks
) -> Floats:
    numbers = read_numbers(table, column)
    phrases = {"not a number": f"{role} not a number", "no-data code": f"no-data code as {role}"}
    ledger.drop({phrases.get(why, f"{why} {role}"): rows for why, rows in numbers.unusable.items()})
    remarks.warnings += numbers.warnings
    return numbers.values


def _read_trend(
    located: Located, options: DataOptions, ledger: Ledger, remarks: Remarks
) -> tuple[Schema, Floats]:
    xy, crs, table = located.xy, located.crs, located.frame
    sources = covariate_sources(options.covariates)
    terms = resolve_terms(options.trend, sources, located)
    plane = choose_plane(xy[ledger.usable], crs)
    schema = Schema(crs, plane, located.x, located.y, _west(located, ledger), (), sources)
    with open_rasters(sources, terms) as rasters:
        for variable in dict.fromkeys(term.variable for term in terms if not term.categorical):
            if column := match_column(table, variable):
                numbers = _read_column(table, column, variable, ledger, remarks)
                _compare_with_raster(numbers, rasters.get(variable), located, ledger, remarks)
        for term in (with_levels(term, located, rasters, ledger.usable) for term in terms):
            values = schema.variable(term, xy, crs, rasters, table)
            if match_column(table, term.variable) is None and term.variable in rasters:
                _require_overlap(values[ledger.usable], rasters[term.variable])
            ledger.drop({f"missing {term.variable}": np.isnan(values)})
            if not term.categorical:
                ledger.drop({f"{term.text} undefined": np.isnan(term.columns(values)[:, 0])})
        _require_rows(ledger, 1)
        terms = [with_levels(term, located, rasters, ledger.usable) for term in terms]
        schema = replace(schema, terms=tuple(terms))
        _check_classes(schema)
        return schema, schema.design(xy, crs, rasters, table)


def _west(located: Located, ledger: Ledger) -> float:
    turn = full_turn(located.crs)
    if turn is None:
        return -180.0
    longitudes = located.xy[ledger.usable, 0]
    if np.ptp(longitudes) > turn / 2:
        longitudes = unwrap_longitudes(longitudes, turn)
    return float(longitudes.min() + longitudes.max() - turn) / 2


def _compare_with_raster(
    column: Floats, raster: Raster | None, located: Located, ledger: Ledger, remarks: Remarks
) -> None:
    """A trend fitted to a column in feet and mapped from a raster in metres is quietly wrong."""
    if raster is None or not ledger.usable.any():
        return
    column, sampled = column[ledger.usable], raster.sample(located.xy[ledger.usable], located.crs)
    _require_overlap(sampled, raster)
    if (gap := np.nanmedian(np.abs(sampled - column))) > column.std() / 2:
        remarks.warnings.append(
            f"Column {raster.name!r} and the raster {raster.path.name} typically differ by "
            f"{gap:.3g} at the points. The fit uses the column and the map the raster: check "
            "that they hold the same quantity in the same units."
        )


def _require_overlap(sampled: Floats, raster: Raster) -> None:
    if len(sampled) and np.isnan(sampled).all():
        raise InputError(
            f"The --covariate raster {raster.path} does not overlap the points: it has no value "
            "at any of them. Check that it is the right file, its CRS, and the points' --crs."
        )


def _check_classes(schema: Schema) -> None:
    for term in (term for term in schema.terms if term.categorical and len(term.levels) < 2):
        raise InputError(
            f"The trend term {term.text!r} has one class, {term.levels[0]!r}, so it only repeats "
            "the intercept. Remove it from --trend and --covariate."
        )
    if (count := len(schema.coefficient_names)) > MOST_COEFFICIENTS:
        widest = max(schema.terms, key=lambda term: len(term.names))
        raise InputError(
            f"The trend has {count:,} coefficients, most from {widest.text!r}, and the limit is "
            f"{MOST_COEFFICIENTS}. Merge its classes, or remove it from --trend."
        )


def _require_rows(ledger: Ledger, coefficients: int) -> None:
    usable, needed = int(ledger.usable.sum()), coefficients + _SPARE_ROWS
    if usable < needed:
        rows = counted(usable + sum(ledger.dropped.values()), "row")
        why = f" Dropped: {listed(ledger.dropped)}." if ledger.dropped else ""
        remedy = "Add rows, or shorten --trend." if coefficients > 1 else "Add rows with values."
        raise InputError(
            f"{usable} of {rows} can be used, and at least {needed} are needed.{why} {remedy}"
        )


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


def describe_rows(dataset: Dataset) -> str:
    rows, sites = len(dataset.rows), dataset.site_count
    text = f"{counted(rows, 'row')} of {dataset.value}"
    if sites < rows:
        text += f" at {counted(sites, 'site')} ({counted(rows - sites, 'replicate')})"
    return text + (f"; dropped: {listed(dataset.dropped)}" if dataset.dropped else "")
