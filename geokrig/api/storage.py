"""A fit to and from a `.gkm` file. docs/model-file.md describes what is stored."""

import os
from contextlib import suppress
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
from pyproj import CRS

from geokrig.api.consistency import check_arrays, check_document, check_fit
from geokrig.api.dataset import Dataset
from geokrig.api.depth import Depth
from geokrig.api.fit import Fit, Subset
from geokrig.api.inputs import named_files
from geokrig.api.ledger import Remarks
from geokrig.api.schema import Schema
from geokrig.api.trend import Term
from geokrig.arrays import Integers
from geokrig.errors import InputError
from geokrig.geo.plane import Plane
from geokrig.inference.linear import LinearModel
from geokrig.inference.observations import Observations
from geokrig.inference.posterior import Component, Posterior
from geokrig.io.model_file import Arrays, read_model_file, write_model_file
from geokrig.io.raster_sources import parse_covariate, split_source
from geokrig.io.staging import check_output
from geokrig.options import FitOptions
from geokrig.parallel import single_threaded_blas
from geokrig.solvers.knots import Knots
from geokrig.solvers.protocol import Places
from geokrig.solvers.recipe import Recipe


def check_model_output(path: str | os.PathLike[str], overwrite: bool, inputs: list[Any]) -> None:
    if Path(path).suffix.lower() != ".gkm":
        raise InputError(f"{path} will be a model file, so end its name with .gkm.")
    check_output(path, overwrite, inputs)


def save_fit(fit: Fit, path: str | os.PathLike[str], overwrite: bool) -> None:
    dataset, data, posterior = fit.dataset, fit.dataset.observations, fit.posterior
    recipe = fit.model.recipe
    document = {
        "options": _options_as_json(fit.options),
        "folder": _relative(fit.folder, Path(path).resolve().parent),
        "data": {
            "source": dataset.source,
            "value": dataset.value,
            "dropped": dataset.dropped,
            "remarks": asdict(dataset.remarks),
        },
        "schema": _schema_as_json(dataset.schema, fit.options),
        "solver": _recipe_as_json(recipe),
        "prior_variance": fit.model.basis.variance,
        "subsets": [
            {
                "solver": _recipe_as_json(subset.recipe),
                "weight": subset.weight,
                "components": [component._asdict() for component in subset.components],
            }
            for subset in fit.subsets
        ],
        "priors": fit.priors,
        "posterior": {
            "method": posterior.method,
            "reliable": posterior.reliable,
            "parameters": list(posterior.parameters),
            "components": [component._asdict() for component in posterior.components],
        },
        "remarks": asdict(fit.own_remarks),
    }
    arrays = {
        "xy": dataset.xy,
        "rows": dataset.rows,
        "coordinates": data.places.coordinates,
        "intervals": data.places.intervals,
        "profiles": data.places.profiles,
        "values": data.values,
        "design": data.design,
        "error_variances": data.error_variances,
        "knots": recipe.knots.points if recipe.knots else None,
        "knot_cells": recipe.knots.cells if recipe.knots else None,
        "subsets": _subset_labels(fit),
        "parameter_draws": np.array(list(posterior.parameters.values())),
        "coefficient_draws": posterior.coefficients,
    }
    present = {name: array for name, array in arrays.items() if array is not None}
    write_model_file(path, document, present, overwrite)


def load_fit(path: str | os.PathLike[str]) -> Fit:
    with read_model_file(path) as (document, arrays), single_threaded_blas:
        check_document(document)
        folder = Path(os.path.normpath(Path(path).resolve().parent / document["folder"]))
        schema, stored = _schema(document["schema"], folder), document["posterior"]
        check_arrays(arrays, schema, len(stored["parameters"]), len(document["subsets"]))
        dataset = _dataset(document["data"], schema, arrays)
        posterior = Posterior(
            stored["method"],
            dict(zip(stored["parameters"], arrays["parameter_draws"], strict=True)),
            arrays["coefficient_draws"],
            [Component(**component) for component in stored["components"]],
            stored["reliable"],
        )
        knots = Knots(arrays["knots"], arrays.get("knot_cells")) if "knots" in arrays else None
        basis = replace(dataset.basis, variance=document["prior_variance"])
        model = LinearModel(dataset.observations, _recipe(document["solver"], knots), basis)
        subsets = [
            Subset(
                np.flatnonzero(arrays["subsets"] == number),
                _recipe(subset["solver"], knots),
                subset["weight"],
                [Component(**component) for component in subset["components"]],
            )
            for number, subset in enumerate(document["subsets"])
        ]
        options, remarks = _options(document["options"]), Remarks(**document["remarks"])
        fit = Fit(dataset, options, model, posterior, document["priors"], remarks, subsets, folder)
        check_fit(fit)
        return fit


def _options_as_json(options: FitOptions) -> dict[str, Any]:
    """With the defaults, which a later release may change."""
    defaults = {each.name: each.default for each in fields(options) if each.default is not None}
    return defaults | options.given()


def _options(stored: dict[str, Any]) -> FitOptions:
    """They describe the fit and do not define it, so one that is not understood is left out."""
    understood = {}
    for name, value in stored.items():
        with suppress(InputError):
            named_files(FitOptions.of({name: value}))
            if name not in ("jobs", "scheduler") and not isinstance(value, dict):
                understood[name] = value
    return FitOptions.of(understood)


def _relative(folder: Path, start: Path) -> str:
    try:
        return Path(os.path.relpath(folder, start)).as_posix()
    except ValueError:  # Another Windows drive.
        return folder.as_posix()


def _found_from(folder: Path, source: str) -> str:
    """A raster is looked for where the fit found it, and then in the current folder."""
    moved = str(folder / source)
    found = os.path.isfile(split_source(moved)[0])  # noqa: PTH113
    return moved if found else source


def _subset_labels(fit: Fit) -> Integers | None:
    labels = np.zeros(len(fit.model.data), dtype=np.int32)
    for number, subset in enumerate(fit.subsets):
        labels[subset.rows] = number
    return labels if fit.subsets else None


def _recipe_as_json(recipe: Recipe) -> dict[str, Any]:
    return {name: value for name, value in vars(recipe).items() if name != "knots"}


def _recipe(stored: dict[str, Any], knots: Knots | None) -> Recipe:
    return Recipe(**_with_tuples(stored), knots=knots)


def _dataset(about: dict[str, Any], schema: Schema, arrays: Arrays) -> Dataset:
    places = Places(arrays["coordinates"], arrays.get("intervals"), arrays.get("profiles"))
    errors = arrays.get("error_variances")
    data = Observations(places, arrays["values"], arrays["design"], errors)
    xy, rows, remarks = arrays["xy"], arrays["rows"], Remarks(**about["remarks"])
    return Dataset(
        about["source"], about["value"], schema, xy, rows, data, about["dropped"], remarks
    )


def _schema_as_json(schema: Schema, options: FitOptions) -> dict[str, Any]:
    typed = dict(map(parse_covariate, options.covariates))  # So a relative path stays relative.
    return vars(schema) | {
        "covariates": {name: typed.get(name, s) for name, s in schema.covariates.items()},
        "crs": schema.crs.to_wkt() if schema.crs else None,
        "plane": schema.plane.to_json(),
        "terms": [asdict(term) for term in schema.terms],
        "depth": asdict(schema.depth) if schema.depth else None,
    }


def _schema(stored: dict[str, Any], folder: Path) -> Schema:
    built: dict[str, Any] = {
        "crs": CRS.from_wkt(stored["crs"]) if stored["crs"] else None,
        "plane": Plane.from_json(stored["plane"]),
        "covariates": {name: _found_from(folder, s) for name, s in stored["covariates"].items()},
        "terms": tuple(Term(**_with_tuples(term)) for term in stored["terms"]),
        "depth": Depth(**_with_tuples(stored["depth"])) if stored["depth"] else None,
        "extent": tuple(np.reshape(stored.get("extent", ()), -1).astype(float).tolist()),
    }
    return Schema(**stored | built)


def _with_tuples(stored: dict[str, Any]) -> dict[str, Any]:
    return {key: tuple(item) if isinstance(item, list) else item for key, item in stored.items()}
