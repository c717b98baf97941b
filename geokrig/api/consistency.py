"""What a model file must satisfy before it is used, since the compiled core trusts its arrays.

Each check raises ValueError, which the reader reports as a damaged file.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from geokrig.api.fit import Fit
from geokrig.api.schema import Schema
from geokrig.arrays import Integers
from geokrig.inference.linear import LinearModel
from geokrig.inference.posterior import Component
from geokrig.inference.space import ANISOTROPY
from geokrig.io.model_file import Arrays
from geokrig.options import COVARIANCES
from geokrig.solvers.kernel import KERNELS
from geokrig.solvers.knots import MOST_KNOTS
from geokrig.solvers.recipe import Recipe

_LARGEST = 1e150  # Its square is still finite.

# A tuple lists alternatives, a list holds one kind of item, and the key `str` stands for any key.
_REMARKS = {"notes": [str], "warnings": [str]}
_COMPONENTS = [{"weight": float, "values": {str: float}, "scale_sd": float}]
_SOLVER = {
    "solver": ("exact", "nearest", "tapered", "kernel"),
    "family": str,
    "neighbours": (None, int),
    "metric": [float],
    "taper": (None, float),
    "kernel": tuple(KERNELS),
    "weights": ("iid", "gmrf"),
    "vertical": (None, "correlated", "shared"),
}
_TERM = {
    "text": str,
    "variable": str,
    "function": ("power", "log", "sqrt", "category"),
    "power": int,
    "source": ("column", "input_x", "input_y", "map_x", "map_y"),
    "levels": [str],
}
_DOCUMENT = {
    "folder": str,
    "data": {"source": (None, str), "value": str, "dropped": {str: int}, "remarks": _REMARKS},
    "schema": {
        "crs": (None, str),
        "plane": {"crs": (None, str), "chord": bool, "planar": bool, "description": str},
        "x": (None, str),
        "y": (None, str),
        "west": float,
        "terms": [_TERM],
        "covariates": {str: str},
        "depth": (None, {"columns": [str], "unit": str, "knots": [float], "degree": int}),
        "transform": str,
    },
    "solver": _SOLVER,
    "prior_variance": float,
    "subsets": [{"solver": _SOLVER, "weight": float, "components": _COMPONENTS}],
    "priors": {str: str},
    "posterior": {"method": str, "reliable": bool, "parameters": [str], "components": _COMPONENTS},
    "remarks": _REMARKS,
}


def check_document(document: dict[str, Any]) -> None:
    _require(_matches(document, _DOCUMENT), "fields of the right types")


def check_arrays(arrays: Arrays, schema: Schema, parameters: int, subsets: int) -> None:
    rows, draws = len(arrays["values"]), len(arrays["coefficient_draws"])
    terms, knots = len(schema.coefficient_names), len(arrays.get("knots", ()))
    axes = 3 if schema.plane.chord else schema.dimensions
    layouts: dict[str, tuple[str, tuple[int, ...], bool]] = {  # Kind, shape, whether required.
        "xy": ("f", (rows, schema.dimensions), True),
        "rows": ("i", (rows,), True),
        "coordinates": ("f", (rows, axes), True),
        "values": ("f", (rows,), True),
        "design": ("f", (rows, terms), True),
        "error_variances": ("f", (rows,), False),
        "intervals": ("f", (rows, 1, 2), bool(schema.depth)),
        "profiles": ("i", (rows,), bool(schema.depth)),
        "knots": ("f", (knots, axes), False),
        "knot_cells": ("i", (knots, axes), False),
        "subsets": ("i", (rows,), bool(subsets)),
        "parameter_draws": ("f", (parameters, draws), True),
        "coefficient_draws": ("f", (draws, terms), True),
    }
    if "knot_cells" in arrays:  # A file's lattice is found before it is put on the globe.
        layouts["knot_cells"] = "i", (knots, max(arrays["knot_cells"].shape[1], 1)), False
    for name, (kind, shape, required) in layouts.items():
        if required or name in arrays:
            array = arrays[name]
            _require((array.dtype.kind, array.shape) == (kind, shape), f"{name} of {shape}")
            _require(array.min() > -_LARGEST and array.max() < _LARGEST, f"finite {name}")
    for name in arrays.keys() & {"rows", "error_variances", "intervals", "profiles"}:
        _require(arrays[name].min() >= 0, f"no negative {name}")
    _require(rows > terms, "more rows than coefficients")
    _require(schema.depth or not arrays.keys() & {"intervals", "profiles"}, "no depths")
    if schema.depth:
        _require((np.diff(arrays["intervals"]) >= 0).all(), "tops above bottoms")
    if subsets:
        _require(np.array_equal(np.unique(arrays["subsets"]), range(subsets)), "every subset")


def check_fit(fit: Fit) -> None:
    posterior = fit.posterior
    _check_schema(fit.dataset.schema)
    for recipe in (fit.model.recipe, *(subset.recipe for subset in fit.subsets)):
        _check_recipe(recipe, fit)
    _require(fit.model.basis.variance > 0, "a positive variance")
    _require(len(posterior.coefficients) % posterior.chains == 0, "chains of one length")
    _check_values(fit.model, {name: d.min() for name, d in posterior.parameters.items()})
    _require(members := fit.members(), "something to predict with")
    for model, components in members:
        _check_components(model, components)


def _check_schema(schema: Schema) -> None:
    plane, depth = schema.plane, schema.depth
    _require((schema.crs is None) == (plane.crs is None) == plane.planar, "a CRS for both")
    _require(not plane.chord or (plane.crs and plane.crs.is_geographic), "chords in degrees")
    _require(len(schema.extent) in (0, 2 * schema.dimensions), "an extent for each coordinate")
    _require(schema.scale, "a known transform")
    if depth:
        _require(len(depth.columns) in (1, 2), "one or two depth columns")
        _require(np.isfinite(depth.curve(np.array([[0.0, 1.0]]))).all(), "a depth curve")


def _check_recipe(recipe: Recipe, fit: Fit) -> None:
    families, (_, ratio), knots = recipe.family.split("+"), recipe.metric, recipe.knots
    on_plane = fit.model.data.places.coordinates.shape[1] == 2
    _require(len(families) <= 2 and set(families) <= set(COVARIANCES), "a known covariance")
    _require(recipe.neighbours is None or recipe.neighbours > 0, "some neighbours")
    _require(ratio == 1 or (ratio > 0 and on_plane), "anisotropy only on a plane")
    _require(recipe.taper > 0 if recipe.taper is not None else recipe.solver != "tapered", "taper")
    _require(bool(recipe.vertical) == bool(fit.dataset.schema.depth), "a vertical with depth")
    _require(bool(knots) == (recipe.solver == "kernel"), "knots for kernels")
    if knots:
        _require(2 <= len(knots.points) <= MOST_KNOTS and knots.spacing > 0, "distinct knots")
        _require(recipe.weights == "iid" or _has_adjacent_cells(knots.cells), "a lattice")
        _require(recipe.vertical != "correlated", "one effect a site")


def _has_adjacent_cells(cells: Integers | None) -> bool:
    return cells is not None and any((abs(cells - cell).sum(axis=1) == 1).any() for cell in cells)


def _check_components(model: LinearModel, components: Iterable[Component]) -> None:
    weights = []
    for weight, values, scale_sd in components:
        _check_values(model, values)
        _require(weight >= 0 and scale_sd >= 0, "no negative weight or SD")
        weights.append(weight)
    _require(sum(weights) > 0, "some weight")


def _check_values(model: LinearModel, values: dict[str, float]) -> None:
    names = {parameter.name for parameter in model.parameters()}
    on_plane = "range" in names and model.data.places.coordinates.shape[1] == 2
    _require(names <= values.keys() <= names.union(ANISOTROPY if on_plane else ()), "parameters")
    _require(all(values[n] > 0 for n in values.keys() - {"nugget", "azimuth"}), "positive values")
    _require(values["nugget"] >= 0, "no negative nugget")


def _matches(value: Any, form: Any) -> bool:
    if isinstance(form, tuple):
        return any(_matches(value, each) for each in form)
    if isinstance(form, list):
        return isinstance(value, list) and all(_matches(each, form[0]) for each in value)
    if isinstance(form, dict):
        if not isinstance(value, dict):
            return False
        forms = dict.fromkeys(value, form[str]) if str in form else form
        return all(key in value and _matches(value[key], each) for key, each in forms.items())
    if form is float:
        return type(value) in (int, float) and math.fabs(value) < _LARGEST
    return type(value) is form if isinstance(form, type) else value == form


def _require(condition: object, expectation: str) -> None:
    if not condition:
        raise ValueError(f"expected {expectation}")
