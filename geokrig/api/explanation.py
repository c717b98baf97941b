"""A fit in plain words, for a reader who did not make it."""

import math

import numpy as np

from geokrig.api.dataset import describe_rows
from geokrig.api.fit import Fit
from geokrig.api.summary import describe, figure
from geokrig.inference.priors import parse_priors

_SOLVERS = {
    "exact": "A Gaussian process, computed from all pairs of sites.",
    "nearest": "A Gaussian process in which each site depends on its nearest neighbours.",
    "tapered": "A Gaussian process whose correlation is brought to zero at a set distance.",
    "kernel": "A sum of smooth bumps with random weights, one at each knot.",
    "meta": "The data are split into subsets, each is fitted alone, and the results are combined.",
}
_VERTICALS = {
    "shared": "Each site has one effect, shared by all its depths.",
    "correlated": "The field changes down the profile, and each profile has its own departure.",
}


def explain_data(fit: Fit) -> dict[str, str]:
    dataset, options = fit.dataset, fit.options
    low, median, high = map(figure, np.quantile(dataset.measured, [0, 0.5, 1]))
    scaled = f", after multiplying by {options.scale:g}" * (options.scale != 1)
    lines = {
        "Source": dataset.source or "a table in memory",
        "Joined to": options.given().get("join"),
        "Filters": "; ".join(options.where),
        "Used": describe_rows(dataset, with_dropped=False),
        "Values": f"from {low} to {high}, with median {median}{scaled}",
        "CRS": describe(fit)["CRS"],
    }
    return {topic: text for topic, text in lines.items() if text}


def explain_model(fit: Fit) -> dict[str, str]:
    lines, options, schema = describe(fit), fit.options, fit.dataset.schema
    words = {
        "Parts": "Each value is a trend, plus a spatial field, plus noise (the nugget).",
        "Trend": lines["Trend"],
        "Field": _SOLVERS[fit.kind],
        "Settings": lines["Model"],
        "Transform": "None: the values are fitted as they are.",
    }
    if schema.transform != "none":
        words["Transform"] = (
            f"The parameters and the variogram are on the {schema.transform} scale. "
            "Predictions, residuals and scores are on the original one."
        )
    if vertical := fit.model.recipe.vertical:
        words["Depth"] = f"Read from {options.depth}, and shown in cm. {_VERTICALS[vertical]}"
    if options.error:
        words["Known errors"] = f"Each row's SD in {options.error} adds to the noise."
    if options.fix:
        words["Held"] = ", ".join(options.fix)
    words["Uncertainty"] = (
        "The SD treats the covariance's parameters as known, so it may be too small."
        if options.inference == "plugin"
        else "The SD includes the uncertainty of every parameter that is not held."
    )
    return words


def explain_priors(fit: Fit) -> dict[str, str]:
    words = {"trend": "flat"} | fit.priors
    for name, text in fit.priors.items():
        if text.startswith("lognormal"):
            centre, spread = parse_priors([f"{name}={text}"])[name].arguments
            low, high = (figure(math.exp(min(centre + z * spread, 700))) for z in (-1.96, 1.96))
            words[name] += f": 95% between {low} and {high}"
    shaped = "ratio" in fit.posterior.parameters and np.ptp(fit.posterior.parameters["ratio"]) > 0
    if shaped and "ratio" not in fit.priors:
        words["azimuth, ratio"] = "any direction alike, with mild stretching favoured"
    return words
