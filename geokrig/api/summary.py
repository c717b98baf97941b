"""A fit as a table, as words and as JSON."""

from typing import Any

import numpy as np
import pandas as pd

from geokrig.api.dataset import describe_rows
from geokrig.api.fit import Fit
from geokrig.arrays import Floats
from geokrig.geo.crs import crs_text
from geokrig.geo.distances import format_distance
from geokrig.inference.diagnostics import diagnose
from geokrig.solvers.recipe import Recipe

_VERTICALS = {
    None: "",
    "shared": "; one effect a site, shared by all depths",
    "correlated": "; correlated in depth, with a departure for each profile",
}
_METHODS = {
    "metropolis": "Metropolis-Hastings, {chains} chains of {length:,} draws",
    "design": "a weighted design around the mode",
    "meta": "a mixture of the subsets' posteriors",
    "fixed": "exact, as every covariance parameter is held",
}


def named_draws(fit: Fit) -> dict[str, Floats]:
    """Trend coefficients, then the covariance's parameters."""
    parameters = dict(fit.posterior.parameters)
    if "range" in parameters:
        parameters["practical_range"] = fit.model.recipe.covariance.practical_range(parameters)
    first = [
        "partial_sill",
        "range",
        "partial_sill_2",
        "range_2",
        "practical_range",
        "azimuth",
        "ratio",
    ]
    order = [name for name in first if name in parameters]
    order += sorted(parameters.keys() - set(first), key=lambda name: (name == "nugget", name))
    names = fit.dataset.schema.coefficient_names
    taken = {*parameters, "intercept", "chain", "draw"}
    names[1:] = [f"{name} (trend)" if name in taken else name for name in names[1:]]
    coefficients = dict(zip(names, fit.posterior.coefficients.T, strict=True))
    return coefficients | {name: parameters[name] for name in order}


def summary_table(fit: Fit) -> pd.DataFrame:
    chains = fit.posterior.chains

    def row(draws: Floats) -> list[float]:
        if np.ptp(draws) == 0:
            return [draws[0], 0.0, draws[0], draws[0], draws[0], np.nan, np.nan]
        mixing = diagnose(draws.reshape(chains, -1)) if chains > 1 else (np.nan, np.nan)
        spread = draws.std(ddof=1), *np.quantile(draws, [0.025, 0.5, 0.975])
        return [draws.mean(), *spread, np.round(mixing[0]), mixing[1]]

    rows = {name: row(draws) for name, draws in named_draws(fit).items()}
    columns = ["mean", "sd", "q2.5", "q50", "q97.5", "ess", "r_hat"]
    return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("parameter")


def subset_table(fit: Fit) -> pd.DataFrame:
    rows = [(len(subset.rows), subset.weight) for subset in fit.subsets]
    numbers = pd.RangeIndex(1, len(rows) + 1, name="subset")
    return pd.DataFrame(rows, numbers, ["rows", "weight"])


def describe_model(fit: Fit) -> str:
    recipe, planar = fit.model.recipe, fit.dataset.schema.plane.planar
    name = recipe.solver + " (chosen automatically)" * (fit.options.model == "auto")
    if fit.subsets:
        options = fit.options
        name = (
            f"meta, the {options.combine} posterior of {len(fit.subsets)} {options.partition} "
            f"subsets, predicting from {options.predict_from}; each {fit.subsets[0].recipe.solver}"
        )
    if recipe.knots:
        spacing = format_distance(recipe.knots.spacing, planar)
        knots = f"{len(recipe.knots.points):,} knots at a spacing of {spacing}"
        return f"{name}, {recipe.kernel} kernels on {knots}, {recipe.weights} weights"
    shape = "anisotropic" if "ratio" in fit.posterior.parameters else "isotropic"
    taper = f", tapered at {format_distance(recipe.taper, planar)}" if recipe.taper else ""
    return f"{name}, {shape} {recipe.family} covariance{taper}"


def describe(fit: Fit) -> dict[str, str]:
    """A line on each part of the fit."""
    posterior, schema = fit.posterior, fit.dataset.schema
    length = len(posterior.coefficients) // posterior.chains
    method = _METHODS[posterior.method].format(chains=posterior.chains, length=length)
    if fit.options.inference == "plugin":
        method += "; predictions use its median alone"
    units = "" if schema.plane.planar else "; distances in metres"
    trend = ["intercept", *(term.text for term in schema.terms)]
    trend += ["a curve in depth"] * bool(schema.depth and schema.depth.knots)
    scale = f"; fitted on the {schema.transform} scale" * (schema.transform != "none")
    return {
        "Data": describe_rows(fit.dataset) + scale,
        "CRS": schema.plane.description + units,
        "Trend": ", ".join(trend),
        "Model": describe_model(fit) + _VERTICALS[fit.model.recipe.vertical],
        "Posterior": method,
    }


def as_json(fit: Fit, parameters: pd.DataFrame) -> dict[str, Any]:
    """`parameters` is the fit's summary table."""
    dataset, crs = fit.dataset, fit.dataset.schema.plane.crs
    return {
        "model": fit.kind,
        **_solver_settings(fit.model.recipe),
        "vertical": fit.model.recipe.vertical,
        "value": dataset.value,
        "transform": dataset.schema.transform,
        "rows_used": len(dataset.rows),
        "rows_dropped": dataset.dropped,
        "sites": dataset.site_count,
        "crs": crs_text(crs),
        "method": fit.posterior.method,
        "subsets": subset_table(fit).reset_index().to_dict("records"),
        "priors": fit.priors,
        "parameters": parameters.to_dict("index"),
    }


def _solver_settings(recipe: Recipe) -> dict[str, Any]:
    if recipe.knots:
        return {
            "kernel": recipe.kernel,
            "knots": len(recipe.knots.points),
            "weights": recipe.weights,
        }
    return {"covariance": recipe.family} | ({"taper": recipe.taper} if recipe.taper else {})


def figure(number: float) -> str:
    """Four significant figures, but no exponent for a range in metres."""
    return f"{number:.0f}" if 1e3 <= abs(number) < 1e9 else f"{number:.4g}"
