"""Tie the terms of a trend to the coordinates, columns and rasters that supply them."""

import shlex
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
from pyproj import CRS

from geokrig.arrays import Booleans, Floats
from geokrig.data.schema import Schema, class_labels, open_rasters
from geokrig.data.screening import Screening
from geokrig.data.trend_terms import GRAMMAR, MAX_COEFFICIENTS, Term, labels, parse_trend
from geokrig.errors import InputError
from geokrig.geo.crs import full_turn, unwrap_longitudes
from geokrig.geo.plane import choose_plane
from geokrig.geo.strays import strays_as_read
from geokrig.io.cells.columns import find_column, match_column, match_name
from geokrig.io.cells.coordinates import Located
from geokrig.io.cells.numbers import parse_numbers
from geokrig.io.rasters.sampling import Raster, what_was_assumed
from geokrig.io.rasters.sources import parse_covariate, split_source
from geokrig.messages import Messages
from geokrig.option_sets import quoted
from geokrig.options import DataOptions

_FEW_CODES = 20


def read_trend(
    located: Located, options: DataOptions, screening: Screening, messages: Messages
) -> tuple[Schema, Floats]:
    xy, crs, table = located.xy, located.crs, located.frame
    sources = _covariate_sources(options.covariates)
    terms = _resolve_terms(options.trend, sources, located, messages)
    bulk = xy[screening.usable]
    bulk = bulk[~strays_as_read(bulk, crs)]
    plane = choose_plane(bulk, crs)
    screening.drop({"outside the projection": ~np.isfinite(plane.project(xy, crs)[:, 0])})
    schema = Schema(
        crs,
        plane,
        located.x,
        located.y,
        _west(bulk, crs),
        (),
        sources,
        find_codes=screening.find_codes,
    )
    with open_rasters(sources, terms, schema.find_codes) as rasters:
        for variable in dict.fromkeys(term.variable for term in terms if not term.categorical):
            if column := match_column(table, variable):
                numbers = screening.read(table, column, variable, messages)
                _compare_with_raster(numbers, rasters.get(variable), located, screening, messages)
        for term in (_with_levels(term, located, rasters, screening.usable) for term in terms):
            values = schema.variable(term, xy, crs, rasters, table)
            if match_column(table, term.variable) is None and term.variable in rasters:
                _require_overlap(values[screening.usable], rasters[term.variable])
            screening.drop({f"missing {term.variable}": np.isnan(values)})
            if not term.categorical:
                screening.drop({f"{term.text} undefined": np.isnan(term.columns(values)[:, 0])})
        screening.require(1)
        terms = [_with_levels(term, located, rasters, screening.usable) for term in terms]
        schema = replace(schema, terms=tuple(terms))
        _check_classes(schema)
        design = schema.design(xy, crs, rasters, table)
        for term in terms:
            messages.notes += _codes_taken_as_numbers(term, located, rasters, screening.usable)
        messages.include(what_was_assumed(rasters))
        return schema, design


def _codes_taken_as_numbers(
    term: Term, located: Located, rasters: Mapping[str, Raster], usable: Booleans
) -> list[str]:
    if term.source != "column" or term.function != "power":
        return []
    if column := match_column(located.frame, term.variable):
        values = np.unique(parse_numbers(located.frame[column])[usable])
    else:
        values = rasters[term.variable].surveyed
    few = 2 < len(values) <= min(_FEW_CODES, usable.sum() / 3)
    if not few or (values % 1).any():
        return []
    return [
        f"{term.variable!r} has only {len(values)} whole values, and gets one slope. If they are "
        f"the codes of classes, use `--trend {shlex.quote(f'category({quoted(term.variable)})')}`."
    ]


def _covariate_sources(texts: Iterable[str]) -> dict[str, str]:
    """By name, with whole paths, so that a saved model finds them from any folder."""
    sources: dict[str, str] = {}
    for name, source in map(parse_covariate, texts):
        if name in sources:
            raise InputError(
                f"`--covariate` names {name} twice. Give each raster its own name.",
                code="bad-option",
            )
        path, band = split_source(source)
        whole = str(Path(path).resolve()) if Path(path).exists() else path
        sources[name] = f"{whole}:{band}" if band else whole
    return sources


def _resolve_terms(
    trend: str | None, sources: Mapping[str, str], located: Located, messages: Messages
) -> list[Term]:
    """A covariate that no term mentions enters linearly, or by class if its band lists classes."""
    terms = [_with_source(term, sources, located) for term in parse_trend(trend)]
    for name in (name for name in sources if all(term.variable != name for term in terms)):
        with Raster(sources[name], name) as raster:
            classes = bool(raster.classes)
            if not classes and raster.has_colour_classes:
                classes = True
                messages.notes.append(
                    f"{raster.path.name} has a colour table, so its values are taken as classes. "
                    f"For one slope, give `--trend {shlex.quote(quoted(name))}`."
                )
        terms += parse_trend(f"category({quoted(name)})" if classes else quoted(name))
    return terms


def _with_source(term: Term, sources: Mapping[str, str], located: Located) -> Term:
    if name := match_name(list(sources), term.variable):
        return replace(term, variable=name)
    column = match_column(located.frame, term.variable)
    if not term.categorical:
        for axis, coordinates in zip("xy", located.xy.T, strict=False):
            known = np.isfinite(coordinates)
            if column is not None:
                cells = parse_numbers(located.frame[column])
                if np.allclose(cells[known], coordinates[known], rtol=1e-11, atol=0):
                    return replace(term, source=f"input_{axis}")
            if term.variable.lower() == axis:
                return replace(term, source=f"map_{axis}")
    try:
        return replace(term, variable=find_column(located.frame, term.variable, "`--trend`"))
    except InputError as error:
        raise InputError(f"{error.template} {GRAMMAR}", code=error.code) from None


def _with_levels(
    term: Term, located: Located, rasters: Mapping[str, Raster], usable: Booleans
) -> Term:
    """A category with the classes that occur in the usable rows."""
    if not term.categorical:
        return term
    if column := match_column(located.frame, term.variable):
        cells = labels(located.frame[column])
    else:
        raster = rasters[term.variable]
        cells = class_labels(raster, raster.sample(located.xy, located.crs))
    return replace(term, levels=tuple(sorted(cells[usable].dropna().unique())))


def _west(xy: Floats, crs: CRS | None) -> float:
    turn = full_turn(crs)
    if turn is None:
        return -180.0
    longitudes = xy[:, 0]
    if np.ptp(longitudes) > turn / 2:
        longitudes = unwrap_longitudes(longitudes, turn)
    return float(longitudes.min() + longitudes.max() - turn) / 2


def _compare_with_raster(
    column: Floats,
    raster: Raster | None,
    located: Located,
    screening: Screening,
    messages: Messages,
) -> None:
    """A trend fitted to a column in feet and mapped from a raster in metres is quietly wrong."""
    if raster is None or not screening.usable.any():
        return
    column, sampled = (
        column[screening.usable],
        raster.sample(located.xy[screening.usable], located.crs),
    )
    _require_overlap(sampled, raster)
    if (gap := np.nanmedian(np.abs(sampled - column))) > column.std() / 2:
        messages.warn(
            "column-differs-from-raster",
            f"Column {raster.name!r} and the raster {raster.path.name} typically differ by "
            f"{gap:.3g} at the points. The fit uses the column and the map the raster: check "
            "that they hold the same quantity in the same units.",
        )


def _require_overlap(sampled: Floats, raster: Raster) -> None:
    if len(sampled) and np.isnan(sampled).all():
        raise InputError(
            f"The `--covariate` raster {raster.path} does not overlap the points: it has no value "
            "at any of them. Check that it is the right file, its CRS, and the points' `--crs`.",
            code="no-overlap",
        )


def _check_classes(schema: Schema) -> None:
    if constant := [term for term in schema.terms if term.categorical and len(term.levels) < 2]:
        term = constant[0]
        raise InputError(
            f"The trend term {term.text!r} has one class, {term.levels[0]!r}, so it only repeats "
            "the intercept. Remove it from `--trend` and `--covariate`.",
            code="bad-trend",
        )
    if (count := len(schema.coefficient_names)) > MAX_COEFFICIENTS:
        widest = max(schema.terms, key=lambda term: len(term.names))
        raise InputError(
            f"The trend has {count:,} coefficients, most from {widest.text!r}, and the limit is "
            f"{MAX_COEFFICIENTS}. Merge its classes, or remove it from `--trend`.",
            code="too-large",
        )
