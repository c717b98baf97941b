"""What was observed in each row, and the scale on which it is fitted."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from geokrig.arrays import Floats, Integers
from geokrig.covariances.places import Places
from geokrig.data.censoring import read_results
from geokrig.data.counts import kind_of_counts, read_counts
from geokrig.data.screening import Screening
from geokrig.errors import InputError
from geokrig.io.cells.columns import find_column
from geokrig.likelihoods.counts import Counts
from geokrig.likelihoods.fitted_transforms import FITTED_TRANSFORMS
from geokrig.likelihoods.likelihood import Likelihood, fitted_likelihood
from geokrig.likelihoods.limits import Limits
from geokrig.likelihoods.observations import Observations
from geokrig.likelihoods.transforms import Transform, parse_transform
from geokrig.messages import Messages, counted
from geokrig.options import DataOptions

_SMALLEST, _LARGEST = 1e-35, 1e35  # Single precision, with room for the predictions' tails.
_FINEST_SPREAD = 1e-5  # About 100 steps of single precision.


class Readings(NamedTuple):
    """For every row of a table, after `--scale`."""

    column: str
    values: Floats
    error_variances: Floats | None = None
    sides: Integers | None = None
    counts: Counts | None = None

    def observations(self, rows: Integers, places: Places, design: Floats) -> Observations:
        """`places` and `design` are those of these rows."""
        values, errors = self.values[rows], self.error_variances
        outcomes: Counts | Limits | None = self.counts and self.counts[rows]
        if self.sides is not None and self.sides[rows].any():
            outcomes = Limits.of(self.sides[rows], values)
        errors = None if errors is None else errors[rows]
        return Observations(places, values, design, errors, outcomes=outcomes)


def read_values(
    table: pd.DataFrame, options: DataOptions, screening: Screening, messages: Messages
) -> Readings:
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
    if kind := kind_of_counts(options):
        counts = read_counts(table, value, kind, options, screening, messages)
        rates = counts.counts / np.where(screening.usable, counts.sizes, 1)
        _check_magnitude(value, rates[screening.usable], 1.0, messages)
        return Readings(value, rates, counts=counts)

    values, sides = read_results(table, value, options, screening, messages)
    _check_magnitude(value, values[screening.usable], options.scale, messages)
    values = options.scale * values
    if options.floor is not None:
        fault = f"{value!r} is below `--floor {options.floor:g}`"
        screening.refuse(values < options.floor, values, fault, "Correct them, or lower the floor")
    remedy = "Use another transform, or drop them with `--where`"
    if transform.explosive and not (values[screening.usable] < 0).any():
        remedy = "If the zeros are real, as on a dry day, add `--floor 0`; or use another transform"
    screening.refuse(
        ~transform.allows(values),
        values,
        f"`--transform {options.transform}` needs values {transform.rule}, but {value!r} is not",
        remedy,
    )
    errors = _error_variances(table, options, screening, messages)
    return Readings(value, values, errors, sides if options.scale > 0 else -sides)


def _error_variances(
    table: pd.DataFrame, options: DataOptions, screening: Screening, messages: Messages
) -> Floats | None:
    if options.error is None:
        return None
    column = find_column(table, options.error, "`--error`")
    errors = screening.read(table, column, "error", messages)
    if (negative := screening.usable & (errors < 0)).any():
        raise InputError(
            f"`--error` column {column!r} is negative in {counted(negative.sum(), 'row')}, first "
            f"{errors[negative][0]:g}. An SD is 0 or more; correct those cells.",
            code="bad-values",
        )
    return (abs(options.scale) * errors) ** 2


def stated_likelihood(options: DataOptions, data: Observations, messages: Messages) -> Likelihood:
    """With no transform, where that is yet to be chosen."""
    if isinstance(data.outcomes, Counts):
        return Likelihood(parse_transform(data.outcomes.link))
    if (name := _transform_name(options)) not in FITTED_TRANSFORMS:
        if options.floor is None:
            return Likelihood(_stated_transform(options))
        return Likelihood(_stated_transform(options), options.floor, censors=True)
    if name != options.transform.strip().lower():
        messages.notes.append("A floor of 0 has no log, so `--transform safe-log` is used.")
    return fitted_likelihood(name, data, options.floor)


def _transform_name(options: DataOptions) -> str:
    name = options.transform.strip().lower()
    return "safe-log" if name == "log" and options.floor == 0 else name


def _stated_transform(options: DataOptions) -> Transform:
    """The identity, where the scale is yet to be shaped by the data."""
    if _transform_name(options) in ("auto", *FITTED_TRANSFORMS):
        return Transform()
    return parse_transform(options.transform)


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
