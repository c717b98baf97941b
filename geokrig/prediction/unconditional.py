"""A field with given parameters and no data, for `simulate` without a model."""

from dataclasses import replace
from typing import Any

import numpy as np

from geokrig.arrays import Floats
from geokrig.covariances.covariance import Covariance, parse_family
from geokrig.covariances.places import Places
from geokrig.data.schema import Schema
from geokrig.errors import InputError
from geokrig.fitting.stated_parameters import held_values
from geokrig.geo.crs import parse_crs
from geokrig.geo.extent import parse_bounds
from geokrig.geo.plane import choose_plane
from geokrig.io.cells.coordinates import locate
from geokrig.io.formats.tables import read_table
from geokrig.io.rasters.sampling import read_grid
from geokrig.likelihoods.noise import NUGGET, nugget_parameter
from geokrig.options import FieldOptions, SimulationOptions
from geokrig.prediction.simulation import Unconditional
from geokrig.solvers.nearest.spec import Nearest


def field_at(points: Any, field: FieldOptions, options: SimulationOptions) -> Unconditional:
    located = locate(
        read_table(points, options.layer, options.encoding), options.x, options.y, options.crs
    )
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
        crs = None if text.lower() == "none" else parse_crs(text, "`--crs`")
        bounds = parse_bounds(options.bounds, crs)
        options = replace(options, to_crs=text if crs else None)
    else:
        raise InputError(
            "Without a model, give the grid: `--like RASTER`, or `--bounds` with `--crs`.",
            code="missing-option",
        )
    shares = np.indices((9, 9)).reshape(2, -1).T / 8
    xy = np.array(bounds[:2]) + shares * [bounds.width, bounds.height]
    schema = Schema(crs, choose_plane(xy, crs), None, None, -180.0, (), {})
    return _field(schema, xy, field), xy, options


def _field(schema: Schema, xy: Floats, field: FieldOptions) -> Unconditional:
    spec = Nearest(Covariance(parse_family(field.covariance)))
    places = Places(schema.plane.project(xy, schema.crs))
    needed = spec.parameters(places, 1.0)
    allowed = [*needed, nugget_parameter(1.0)]
    params = {NUGGET: 0.0} | held_values(field.fix, allowed, places.on_plane, schema.plane.planar)
    if missing := [each.name for each in needed if each.name not in params]:
        raise InputError(
            f"Without a model, `--fix` must give {' and '.join(missing)}, as in "
            '`--fix "range=300,partial_sill=1,nugget=0.1"`.',
            code="missing-option",
        )
    return Unconditional(schema, spec.aligned(params), params, field.mean)
