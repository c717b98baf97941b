"""From the model options to a solver's recipe and the engine's settings."""

import math
from collections.abc import Iterable, Sequence

from geokrig.api.dataset import Dataset
from geokrig.errors import InputError
from geokrig.geo.distances import parse_distance
from geokrig.inference.engine import Settings
from geokrig.inference.priors import assignments, parse_priors
from geokrig.inference.space import ANISOTROPY
from geokrig.options import FitOptions
from geokrig.solvers.protocol import Parameter
from geokrig.solvers.recipe import Recipe

AUTO_EXACT_SITES = 1000
MOST_EXACT_SITES = 15_000
_DISTANCES = ("range",)


def choose_recipe(dataset: Dataset, options: FitOptions) -> Recipe:
    solver, sites = options.model, dataset.site_count
    if solver == "auto":
        solver = "exact" if sites <= AUTO_EXACT_SITES and not options.neighbours else "nearest"
    if options.neighbours and solver != "nearest":
        raise InputError(f"--neighbours is for --model nearest, not {solver}. Leave one out.")
    if solver == "exact" and sites > MOST_EXACT_SITES:
        raise InputError(
            f"--model exact on {sites:,} sites needs {8 * sites**2 / 1e9:,.1f} GB for each "
            f"matrix, and its limit is {MOST_EXACT_SITES:,} sites. Use --model nearest."
        )
    return Recipe(solver, options.covariance, options.neighbours)


def choose_settings(
    dataset: Dataset, options: FitOptions, parameters: Sequence[Parameter]
) -> Settings:
    texts, priors = assignments(options.fix, "--fix"), parse_priors(options.prior)
    names = [parameter.name for parameter in parameters]
    anisotropy = options.anisotropy
    if dataset.observations.places.coordinates.shape[1] != 2:
        if anisotropy == "on":
            raise InputError(
                "--anisotropy on needs points on a plane, not a 1-D series or the whole globe. "
                "Leave it out."
            )
        anisotropy = "off"
    if anisotropy != "off":
        names += ANISOTROPY
    _check_names(texts, names, "--fix")
    _check_names(priors, names, "--prior")
    for name in texts.keys() & priors.keys():
        raise InputError(f"{name} is in both --fix and --prior. Hold it or give it a prior.")
    planar = dataset.schema.plane.planar
    fixed = {name: _held_value(name, text, planar) for name, text in texts.items()}
    plugin = options.inference == "plugin"
    return Settings(fixed, priors, anisotropy, plugin, options.seed, parameters)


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
