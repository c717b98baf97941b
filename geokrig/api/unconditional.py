"""A field with given parameters and no data, for `simulate` without a model."""

from dataclasses import replace
from typing import Any

import numpy as np

from geokrig.api.choices import held_values, parse_family
from geokrig.api.schema import Schema
from geokrig.api.simulation import Unconditional
from geokrig.arrays import Floats
from geokrig.errors import InputError
from geokrig.geo.crs import parse_crs
from geokrig.geo.extent import parse_bounds
from geokrig.geo.plane import choose_plane
from geokrig.inference.space import ANISOTROPY
from geokrig.io.coordinates import locate
from geokrig.io.rasters import read_grid
from geokrig.io.tables import read_table
from geokrig.options import FieldOptions, SimulationOptions
from geokrig.solvers.protocol import Places
from geokrig.solvers.recipe import Recipe


def field_at(points: Any, field: FieldOptions, options: SimulationOptions) -> Unconditional:
    located = locate(read_table(points, options.layer), options.x, options.y, options.crs)
    xy = located.xy[np.isfinite(located.xy[:, 0])]
    plane = choose_plane(xy, located.crs)
    return _field(Schema(located.crs, plane, located.x, located.y, -180.0, (), {}), xy, field)


def field_on_grid(
    field: FieldOptions, options: SimulationOptions
) -> tuple[Unconditional, Floats, SimulationOptions]:
    """The field, points that span its grid, and options that keep the grid in its own CRS."""
    text = options.crs or options.to_crs
    if options.like:
        grid = read_grid(options.like)
        crs, bounds = grid.crs, grid.bounds
    elif options.bounds and text:
        crs = None if text.lower() == "none" else parse_crs(text, "--crs")
        bounds = parse_bounds(options.bounds, crs)
        options = replace(options, to_crs=text if crs else None)
    else:
        raise InputError("Without a model, give the grid: --like RASTER, or --bounds with --crs.")
    shares = np.indices((9, 9)).reshape(2, -1).T / 8
    xy = np.array(bounds[:2]) + shares * [bounds.width, bounds.height]
    schema = Schema(crs, choose_plane(xy, crs), None, None, -180.0, (), {})
    return _field(schema, xy, field), xy, options


def _field(schema: Schema, xy: Floats, field: FieldOptions) -> Unconditional:
    recipe, places = (
        Recipe("nearest", parse_family(field.covariance)),
        Places(schema.plane.project(xy, schema.crs)),
    )
    needed = [parameter.name for parameter in recipe.covariance.parameters(places, 1.0)]
    optional = ["nugget", *ANISOTROPY * (places.coordinates.shape[1] == 2)]
    values = {"nugget": 0.0} | held_values(field.fix, needed + optional, schema.plane.planar)
    if missing := [name for name in needed if name not in values]:
        raise InputError(
            f"Without a model, --fix must give {' and '.join(missing)}, as in "
            '--fix "range=300,partial_sill=1,nugget=0.1".'
        )
    return Unconditional(schema, recipe.aligned(values), values, field.mean)
