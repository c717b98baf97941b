"""From the model options to a solver's recipe and the engine's settings."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from geokrig.api.dataset import Dataset
from geokrig.errors import InputError
from geokrig.geo.distances import parse_distance, split_quantity
from geokrig.inference.observations import Observations
from geokrig.inference.priors import Prior, assignments, parse_priors
from geokrig.inference.settings import Settings
from geokrig.inference.space import ANISOTROPY
from geokrig.io.tables import read_table
from geokrig.options import COVARIANCES, FitOptions, PlaceOptions
from geokrig.solvers.knots import Knots
from geokrig.solvers.protocol import Parameter, Values
from geokrig.solvers.recipe import Recipe
from geokrig.solvers.tapered import default_taper

AUTO_EXACT_SITES = 1000
MOST_EXACT_SITES = 15_000
_HELD_DIGITS, _PRIOR_DIGITS = 12, 20  # Powers of ten from the scale of the data.
_DISTANCES = ("range", "range_2", "radius")
_OWNERS = {
    "neighbours": "nearest",
    "taper": "tapered",
    "kernel": "kernel",
    "knots": "kernel",
    "weights": "kernel",
}
_META_OPTIONS = ("subsets", "partition", "combine", "subset_model", "predict_from")


def is_meta(options: FitOptions) -> bool:
    given = [name.replace("_", "-") for name in _META_OPTIONS if name in options.given()]
    if given and options.model not in ("auto", "meta"):
        raise InputError(f"--{given[0]} is for --model meta, not {options.model}. Leave one out.")
    return bool(given) or options.model == "meta"


def choose_solver(options: FitOptions, sites: int, noun: str = "sites") -> str:
    """With auto, an option of one model chooses that model."""
    given = options.given()
    owners = {name: owner for name, owner in _OWNERS.items() if name in given}
    solver = options.subset_model if is_meta(options) else options.model
    if solver == "auto":
        solver = next(iter(owners.values()), "exact" if sites <= AUTO_EXACT_SITES else "nearest")
    for name, owner in owners.items():
        if owner != solver:
            raise InputError(f"--{name} is for --model {owner}, not {solver}. Leave one out.")
    if solver == "kernel" and ("covariance" in given or options.anisotropy == "on"):
        raise InputError(
            "--model kernel has no --covariance or --anisotropy: its shape is set by --kernel. "
            "Leave them out."
        )
    if solver == "exact" and sites > MOST_EXACT_SITES:
        raise InputError(
            f"--model exact on {sites:,} {noun} needs {8 * sites**2 / 1e9:,.1f} GB for each "
            f"matrix, and its limit is {MOST_EXACT_SITES:,}. Use --model nearest."
        )
    return solver


def choose_recipe(dataset: Dataset, options: FitOptions, data: Observations) -> Recipe:
    """`data` is what one solver will hold: all the observations, or the largest subset."""
    sites, planar = data.places.site_coordinates, dataset.schema.plane.planar
    solver = choose_solver(options, len(sites))
    if (vertical := _vertical(dataset, options, solver)) == "correlated":
        solver = choose_solver(options, len(data), "horizons")
    recipe = Recipe(solver, parse_family(options.covariance), options.neighbours, vertical=vertical)
    if recipe.solver == "tapered":
        taper = options.taper
        distance = (
            default_taper(sites) if taper is None else parse_distance(taper, "--taper", planar)
        )
        return replace(recipe, taper=distance)
    if recipe.solver == "kernel":
        knots = _knots(dataset, options.knots)
        kernel = recipe.kernel if options.kernel == "auto" else options.kernel
        return replace(recipe, kernel=kernel, weights=options.weights, knots=knots)
    return recipe


def parse_family(text: str) -> str:
    names = [name.strip().lower() for name in text.split("+")]
    if len(names) > 2 or not set(names) <= set(COVARIANCES):
        raise InputError(
            f"--covariance cannot be {text!r}. Use one of {', '.join(COVARIANCES)}, a sum of "
            "two, as in matern32+exponential, or auto."
        )
    return "+".join(names)


def _vertical(dataset: Dataset, options: FitOptions, solver: str) -> str | None:
    if options.vertical == "auto":
        return ("shared" if solver == "kernel" else "correlated") if dataset.schema.depth else None
    if not dataset.schema.depth:
        raise InputError("--vertical is for data with depth. Add --depth, or leave it out.")
    if solver == "kernel" and options.vertical == "correlated":
        raise InputError("--model kernel has one effect a site. Use --vertical shared.")
    return options.vertical


def _knots(dataset: Dataset, given: Any) -> Knots:
    schema, sites = dataset.schema, dataset.observations.places.site_coordinates
    if given is None:
        return Knots.covering(sites)
    if (
        isinstance(given, str)
        and math.isfinite(split_quantity(given)[0])
        and not Path(given).is_file()
    ):
        return Knots.covering(sites, parse_distance(given, "--knots", schema.plane.planar))
    located = schema.locate(read_table(given), PlaceOptions())
    xy = located.xy[np.isfinite(located.xy[:, 0])]
    knots = Knots.given(schema.plane.project(xy, located.crs), xy)
    if knots.distances_from(sites).min() > 3 * knots.spacing:
        raise InputError("The --knots are far from all the points. Check the file and its CRS.")
    return knots


def choose_settings(
    dataset: Dataset, options: FitOptions, parameters: Sequence[Parameter]
) -> Settings:
    priors = parse_priors(options.prior)
    names = [parameter.name for parameter in parameters]
    anisotropy = options.anisotropy
    if dataset.observations.places.coordinates.shape[1] != 2:
        if anisotropy == "on":
            raise InputError(
                "--anisotropy on needs points on a plane, not a 1-D series or the whole globe. "
                "Leave it out."
            )
        anisotropy = "off"
    if "range" not in names:
        anisotropy = "off"
    if anisotropy != "off":
        names += ANISOTROPY
    fixed = held_values(options.fix, names, dataset.schema.plane.planar)
    _check_names(priors, names, "--prior")
    for name in fixed.keys() & priors.keys():
        raise InputError(f"{name} is in both --fix and --prior. Hold it or give it a prior.")
    _check_sizes(parameters, fixed, priors, float(dataset.observations.values.var()))
    plugin = options.inference == "plugin"
    return Settings(fixed, priors, anisotropy, plugin, options.seed, parameters)


def _check_sizes(
    parameters: Sequence[Parameter], fixed: Values, priors: Mapping[str, Prior], variance: float
) -> None:
    """So far from the scale of the data, rounding errors would be the result."""
    for parameter in parameters:
        name, power = parameter.name, parameter.power
        if power and name in fixed and fixed[name] > 0:
            excess = power * math.log10(fixed[name]) - math.log10(variance)
            if excess > _HELD_DIGITS:
                raise InputError(
                    f"--fix {name}={fixed[name]:g} is out of all proportion to the values, whose "
                    f"variance is {variance:.3g}. Check its unit, --scale and --transform."
                )
        centre = priors[name].centre if name in priors else 0
        if centre > 0 and abs(math.log10(centre / parameter.typical)) > _PRIOR_DIGITS:
            raise InputError(
                f"--prior {name}={priors[name]} is out of all proportion to these data, for "
                f"which {parameter.typical:.3g} would be typical. Check its unit."
            )


def held_values(texts: Iterable[str], names: list[str], planar: bool) -> dict[str, float]:
    given = assignments(texts, "--fix")
    _check_names(given, names, "--fix")
    return {name: _held_value(name, text, planar) for name, text in given.items()}


def _check_names(given: Iterable[str], names: list[str], option: str) -> None:
    for name in (name for name in given if name not in names):
        hint = " Azimuth and ratio need anisotropy, on a plane." * (name in ANISOTROPY)
        raise InputError(
            f"{option} names {name!r}, which this model does not have.{hint} "
            f"Use one of: {', '.join(names)}."
        )


def _held_value(name: str, text: str, planar: bool) -> float:
    if name in _DISTANCES:
        return parse_distance(text, f"--fix {name}", planar)
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    allowed, rule = {
        "azimuth": (True, "in degrees"),
        "ratio": (0 < value <= 1, "above 0 and at most 1: the short axis over the long"),
        "nugget": (value >= 0, "of 0 or more"),
    }.get(name, (value > 0, "above 0"))
    if not (allowed and math.isfinite(value)):
        raise InputError(f"--fix {name}={text} is not possible. Give a number {rule}.")
    return value % 180 if name == "azimuth" else value
