"""Tie the terms of a trend to the coordinates, columns and rasters that supply them."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from geokrig.api.schema import class_labels
from geokrig.api.trend import GRAMMAR, Term, labels, parse_trend
from geokrig.arrays import Booleans
from geokrig.errors import InputError
from geokrig.io.columns import find_column, match_column, match_name
from geokrig.io.coordinates import Located
from geokrig.io.numbers import parse_numbers
from geokrig.io.raster_sources import parse_covariate, split_source
from geokrig.io.rasters import Raster
from geokrig.option_sets import quoted


def covariate_sources(texts: Iterable[str]) -> dict[str, str]:
    """By name, with whole paths, so that a saved model finds them from any folder."""
    sources: dict[str, str] = {}
    for name, source in map(parse_covariate, texts):
        if name in sources:
            raise InputError(f"--covariate names {name} twice. Give each raster its own name.")
        path, band = split_source(source)
        whole = str(Path(path).resolve()) if Path(path).exists() else path
        sources[name] = f"{whole}:{band}" if band else whole
    return sources


def resolve_terms(trend: str | None, sources: Mapping[str, str], located: Located) -> list[Term]:
    """A covariate that no term mentions enters linearly, or by class if its band lists classes."""
    terms = [_with_source(term, sources, located) for term in parse_trend(trend)]
    for name in (name for name in sources if all(term.variable != name for term in terms)):
        with Raster(sources[name], name) as raster:
            terms += parse_trend(f"category({quoted(name)})" if raster.classes else quoted(name))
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
        return replace(term, variable=find_column(located.frame, term.variable, "--trend"))
    except InputError as error:
        raise InputError(f"{error} {GRAMMAR}") from None


def with_levels(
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
