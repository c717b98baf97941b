"""A fit as a table, as words and as JSON."""

from typing import Any

import numpy as np
import pandas as pd

from geokrig.arrays import Floats
from geokrig.covariances.parameters import ANISOTROPY
from geokrig.data.dataset import describe_rows
from geokrig.distances import format_distance
from geokrig.geo.crs import crs_text
from geokrig.inference.posterior.diagnostics import diagnose
from geokrig.likelihoods.likelihood import censored_sides
from geokrig.likelihoods.noise import NUGGET
from geokrig.messages import counted, figure
from geokrig.model.effects import effect_table
from geokrig.model.result import Fit

_FIRST = ("partial_sill", "range", "partial_sill_2", "range_2", "practical_range", *ANISOTROPY)
LEADING_EFFECTS = 10
_METHODS = {
    "metropolis": "Metropolis-Hastings, {chains} chains of {length:,} draws",
    "design": "a weighted design around the mode",
    "meta": "a mixture of the subsets' posteriors",
    "fixed": "exact, as every covariance parameter is held",
}


def named_draws(fit: Fit, with_shrunk: bool = True) -> dict[str, Floats]:
    """Trend coefficients, then the covariance's parameters."""
    drawn = fit.posterior.parameters
    parameters = drawn | fit.model.spec.derived_parameters(drawn)
    order = [name for name in _FIRST if name in parameters]
    order += sorted(parameters.keys() - {*_FIRST, NUGGET})
    order.append(NUGGET)
    names = fit.dataset.schema.coefficient_names
    taken = {*parameters, "intercept", "chain", "draw"}
    names[1:] = [f"{name} (trend)" if name in taken else name for name in names[1:]]
    roles = fit.dataset.schema.roles
    hidden = {*roles.pinned, *(() if with_shrunk else roles.shrunk)}
    draws = enumerate(zip(names, fit.posterior.coefficients.T, strict=True))
    coefficients = {name: each for column, (name, each) in draws if column not in hidden}
    return coefficients | {name: parameters[name] for name in order}


def summary_table(fit: Fit) -> pd.DataFrame:
    chains = fit.posterior.chains

    def row(draws: Floats) -> list[float]:
        if np.ptp(draws) == 0:
            return [draws[0], 0.0, draws[0], draws[0], draws[0], np.nan, np.nan]
        mixing = diagnose(draws.reshape(chains, -1)) if chains > 1 else (np.nan, np.nan)
        spread = draws.std(ddof=1), *np.quantile(draws, [0.025, 0.5, 0.975])
        return [draws.mean(), *spread, np.round(mixing[0]), mixing[1]]

    rows = {name: row(draws) for name, draws in named_draws(fit, with_shrunk=False).items()}
    columns = ["mean", "sd", "q2.5", "q50", "q97.5", "ess", "r_hat"]
    return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("parameter")


def names_with_units(fit: Fit) -> dict[str, str]:
    """For the rows of the summary table that are distances or angles."""
    names = {"azimuth": "azimuth (degrees)"}
    if not fit.dataset.schema.plane.planar:
        distances = [each.name for each in fit.model.parameters() if each.distance]
        names |= {name: f"{name} (m)" for name in (*distances, "practical_range")}
    return names


def describe_model(fit: Fit) -> str:
    spec, planar = fit.model.spec, fit.dataset.schema.plane.planar
    settings = spec.describe(fit.posterior.medians(), planar)
    return f"{fit.division.describe(spec, fit.options)}, {settings}{spec.vertical.description}"


def describe(fit: Fit) -> dict[str, str]:
    """A line on each part of the fit."""
    posterior, schema = fit.posterior, fit.dataset.schema
    length = len(posterior.coefficients) // posterior.chains
    method = _METHODS[posterior.method].format(chains=posterior.chains, length=length)
    if fit.options.inference == "plugin":
        method += "; predictions use its median alone"
    units = "" if schema.plane.planar else "; distances in metres"
    flat = [term.text for term in schema.terms if not term.centres]
    trend = ["intercept", *flat, *schema.depth.trend_terms]
    if len(ranked := effect_table(fit).index):
        trend.append(
            f"and {counted(len(ranked), 'shrunk covariate')}, led by {', '.join(ranked[:3])}"
        )
    return {
        "Data": describe_rows(fit.dataset) + schema.likelihood.describe(),
        "CRS": schema.plane.description + units,
        "Trend": ", ".join(trend),
        "Model": describe_model(fit) + fit.variance.describe(),
        **_reach(fit),
        "Posterior": method,
    }


def _reach(fit: Fit) -> dict[str, str]:
    draws = fit.posterior.parameters
    few = {name: each[:: 1 + len(each) // 200] for name, each in draws.items()}
    if (ranges := fit.model.spec.derived_parameters(few).get("practical_range")) is None:
        return {}
    low, middle, high = (
        format_distance(float(f"{each:.2g}"), fit.dataset.schema.plane.planar)
        for each in np.quantile(ranges, [0.025, 0.5, 0.975])
    )
    doubt = f" (between {low} and {high})" if low != high else ""
    return {"Reach": f"values are related up to about {middle} apart{doubt}"}


def verdict(fit: Fit, held_out: dict[str, float] | None) -> str:
    """How good the map is, in a sentence."""
    if held_out is None:
        return ""
    distance = format_distance(
        float(f"{held_out['distance']:.2g}"), fit.dataset.schema.plane.planar
    )
    return (
        f"{scores_in_words(fit.dataset.value, held_out)}, at held-out sites as far from the data "
        f"as the map's cells (about {distance})."
    )


def scores_in_words(value: str, scores: dict[str, float]) -> str:
    return (
        f"Predictions of {value} are off by {_rounded(scores['mae'])} on average (RMSE "
        f"{_rounded(scores['rmse'])}), and the 95% interval held {scores['coverage']:.0%} of "
        "the time"
    )


def _rounded(number: float) -> str:
    return figure(float(f"{number:.3g}"))


def as_json(fit: Fit, parameters: pd.DataFrame) -> dict[str, Any]:
    """`parameters` is the fit's summary table."""
    dataset, crs = fit.dataset, fit.dataset.schema.plane.crs
    floor, outcomes = dataset.schema.likelihood.floor, dataset.observations.outcomes
    return {
        "model": fit.kind,
        **fit.model.spec.settings(),
        "vertical": fit.model.spec.vertical.name,
        "value": dataset.value,
        "likelihood": outcomes.name if outcomes else "normal",
        "transform": dataset.schema.likelihood.transform.name,
        "floor": floor if floor > -np.inf else None,
        "variance": fit.variance.name,
        "held_out": fit.held_out,
        "rows_used": len(dataset.rows),
        "rows_censored": int(np.count_nonzero(censored_sides(dataset.observations))),
        "rows_dropped": dataset.dropped,
        "sites": dataset.site_count,
        "crs": crs_text(crs),
        "method": fit.posterior.method,
        "subsets": fit.division.table().reset_index().to_dict("records"),
        "effects": effect_table(fit).reset_index().to_dict("records"),
        "priors": fit.priors,
        "parameters": parameters.to_dict("index"),
    }
