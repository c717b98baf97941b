"""From a table of points and the data options to observations that the engine can fit."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from geokrig.arrays import Floats
from geokrig.data.dataset import Dataset
from geokrig.data.depth import read_depths
from geokrig.data.doubts import find_doubts
from geokrig.data.screening import Screening
from geokrig.data.trend_sources import read_trend
from geokrig.data.trend_terms import check_design, parse_trend
from geokrig.errors import InputError
from geokrig.geo.checks import check_coordinates
from geokrig.io.cells.columns import find_column
from geokrig.io.cells.coordinates import locate
from geokrig.io.cells.guesses import mentioning_code_page
from geokrig.io.cells.shapes import with_z_and_m
from geokrig.io.formats.tables import read_table
from geokrig.io.selection.filters import first_word
from geokrig.io.selection.rows import Selection, select_rows
from geokrig.likelihoods.fitted_transforms import FITTED_TRANSFORMS
from geokrig.likelihoods.likelihood import Likelihood, fitted_likelihood
from geokrig.likelihoods.observations import Observations
from geokrig.likelihoods.transforms import Transform, parse_transform
from geokrig.messages import Messages, counted
from geokrig.option_sets import split_list
from geokrig.options import DataOptions

_SMALLEST, _LARGEST = 1e-35, 1e35  # Single precision, with room for the predictions' tails.
_FINEST_SPREAD = 1e-5  # About 100 steps of single precision.


def read_dataset(points: Any, options: DataOptions) -> Dataset:
    table = read_table(points, options.layer, options.encoding)
    table = with_z_and_m(table, _names_used(options))
    source = os.fspath(points) if isinstance(points, str | os.PathLike) else None
    with mentioning_code_page(table):
        return _from_table(table, source, options)


def _names_used(options: DataOptions) -> list[str]:
    names = [options.value or "", options.error or "", *split_list(options.depth or "")]
    names += [term.variable for term in parse_trend(options.trend)]
    return names + [first_word(text) for text in options.where]


def choose_rows(table: pd.DataFrame, where: Sequence[str], options: DataOptions) -> Selection:
    """Joined as the options say, and filtered by `--where` or by `--test-where`."""
    return select_rows(
        table,
        where=where,
        join=options.join,
        on=options.on,
        value=options.value,
        encoding=options.encoding,
    )


def _from_table(table: pd.DataFrame, source: str | None, options: DataOptions) -> Dataset:
    chosen = choose_rows(table, options.where, options)
    located = locate(chosen.frame, options.x, options.y, options.crs)
    table, messages = located.frame, Messages(chosen.notes + located.notes, list(chosen.warnings))
    screening = Screening(located, chosen, find_codes=options.no_data == "auto")
    value, values, errors = read_values(table, options, screening, messages)
    screening.drop(located.unusable)
    screening.require(1)
    usable_xy = np.where(screening.usable[:, None], located.xy, np.nan)
    screening.drop(check_coordinates(usable_xy, located.crs, screening.find_codes))
    depth, places = read_depths(located, chosen.key, options, screening, messages)

    schema, design = read_trend(located, options, screening, messages)
    used = located.xy[screening.usable]
    extent = tuple(np.concatenate([used.min(axis=0), used.max(axis=0)]).tolist())
    depth = depth.shaped_by(places[screening.usable])
    schema = replace(schema, depth=depth, extent=extent)
    screening.require(len(schema.coefficient_names))
    places = replace(places, coordinates=schema.plane.project(located.xy, located.crs))
    everything = Observations(places, values, depth.design(places, design)[:, 0], errors)
    rows = np.flatnonzero(screening.usable)
    rows = rows[everything[rows].canonical_order()]
    dataset = Dataset(
        source,
        value,
        schema,
        located.xy[rows],
        screening.origins[rows],
        everything[rows],
        screening.dropped,
        messages,
    )
    _check_variation(dataset)
    messages.warnings += find_doubts(dataset, table.iloc[rows])
    if (name := options.transform.strip().lower()) in FITTED_TRANSFORMS:
        return dataset.on_scale(fitted_likelihood(name, dataset.measured))
    return dataset.on_scale(Likelihood(_stated_transform(options)))


def _stated_transform(options: DataOptions) -> Transform:
    """The identity, where the scale is yet to be shaped by the data."""
    name = options.transform.strip().lower()
    return (
        Transform() if name in ("auto", *FITTED_TRANSFORMS) else parse_transform(options.transform)
    )


def read_values(
    table: pd.DataFrame,
    options: DataOptions,
    screening: Screening,
    messages: Messages,
) -> tuple[str, Floats, Floats | None]:
    """The value's column; and the values and their known error variances, after `--scale`."""
    if options.value is None:
        raise InputError(
            "No column was named as the measured quantity. Give `--value COLUMN`.",
            code="missing-option",
        )
    if options.scale == 0:
        raise InputError(
            "`--scale 0` would make every value 0. Give another factor.", code="bad-option"
        )
    transform, value = _stated_transform(options), find_column(table, options.value, "`--value`")
    values = screening.read(table, value, "value", messages)
    _check_magnitude(value, values[screening.usable], options.scale, messages)
    values = options.scale * values
    if (refused := screening.usable & ~transform.allows(values)).any():
        first = int(refused.argmax())
        raise InputError(
            f"`--transform {options.transform}` needs values {transform.rule}, but {value!r} is "
            f"not in {counted(refused.sum(), 'row')}, first {values[first]:g} in row "
            f"{screening.origins[first] + 1}. Use another transform, or drop them with `--where`.",
            code="bad-values",
        )
    if options.error is None:
        return value, values, None
    column = find_column(table, options.error, "`--error`")
    errors = screening.read(table, column, "error", messages)
    if (negative := screening.usable & (errors < 0)).any():
        raise InputError(
            f"`--error` column {column!r} is negative in {counted(negative.sum(), 'row')}, first "
            f"{errors[negative][0]:g}. An SD is 0 or more; correct those cells.",
            code="bad-values",
        )
    return value, values, (abs(options.scale) * errors) ** 2


def _check_magnitude(column: str, values: Floats, scale: float, messages: Messages) -> None:
    """Maps are in single precision."""
    if not values.any():
        return
    peak = float(np.abs(values).max())
    if not _SMALLEST <= peak * abs(scale) <= _LARGEST:
        raise InputError(
            f"The values of {column!r} reach {peak * abs(scale):.3g}, and a map holds sizes from "
            f"{_SMALLEST:g} to {_LARGEST:g}. Bring them into that range with `--scale`.",
            code="bad-values",
        )
    if 0 < np.ptp(values) < _FINEST_SPREAD * peak:
        messages.warn(
            "low-precision",
            f"{column!r} varies by only {np.ptp(values):.3g} around {peak:.7g}, and a GeoTIFF "
            "keeps 7 digits, so its mean will show steps. Subtract a constant from the column.",
        )


def _check_variation(dataset: Dataset) -> None:
    data = dataset.observations
    if np.ptp(data.values) == 0:
        raise InputError(
            f"Column {dataset.value!r} has the same value in every usable row, so there is no "
            "variation to map. Choose another `--value`.",
            code="bad-values",
        )
    if dataset.site_count == 1:
        raise InputError(
            f"All {len(data):,} usable rows are at one place, and kriging needs two or more. "
            "Check `--x` and `--y`.",
            code="too-few-rows",
        )
    check_design(data.design, dataset.schema.coefficient_names)
