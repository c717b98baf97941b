"""What shrunk and kriged covariates need settled before the fit."""

import math
from dataclasses import replace

import numpy as np

from geokrig.data.dataset import Dataset
from geokrig.fitting.pilot import pilot_fit
from geokrig.inference.parameters.priors import assignments
from geokrig.inference.trend import EFFECT_VARIANCE
from geokrig.messages import Messages
from geokrig.options import FitOptions

_MOST_FREED = 8
_BY_CHANCE = 0.2  # That some covariate is freed where all their effects are of one size.


def free_the_strongest(dataset: Dataset, options: FitOptions, messages: Messages) -> Dataset:
    """One variance cannot suit a few strong covariates and many weak ones. The strong go unshrunk.

    With v the effect variance, and m and s a coefficient's posterior mean and SD, m^2 / (v - s^2)
    is the square of a standard normal if the prior suits that coefficient.
    """
    from scipy.special import ndtri

    stated = {*assignments(options.fix, "`--fix`"), *assignments(options.prior, "`--prior`")}
    freed, mode = list[str](), None
    while len(freed) < _MOST_FREED and EFFECT_VARIANCE not in stated:
        schema = dataset.schema
        shrunk, flat = len(schema.roles.shrunk), len(dataset.ols.flat)
        if shrunk < 3 or len(dataset.rows) < 5 * (flat + 1):
            break
        (_, params, gls), mode = pilot_fit(dataset, options, mode)
        by_chance = params[EFFECT_VARIANCE] - np.vecdot(gls.root, gls.root)
        squares = gls.offsets**2 / np.maximum(by_chance, 1e-9 * params[EFFECT_VARIANCE])
        scores = [
            squares[start] if term.prior == "shrunk" and not term.categorical else -math.inf
            for term, start in zip(schema.terms, schema.starts, strict=True)
        ]
        if scores[best := int(np.argmax(scores))] < ndtri(_BY_CHANCE / shrunk / 2) ** 2:
            break
        terms = list(schema.terms)
        terms[best] = replace(terms[best], prior="freed")
        dataset = dataset.with_terms(terms)
        freed.append(terms[best].text)
    if freed:
        messages.notes.append(f"Not shrunk, as far stronger than the others: {', '.join(freed)}.")
    return dataset


def with_covariate_errors(dataset: Dataset, options: FitOptions) -> Dataset:
    """A row is noisier by its kriged covariate's variance, times the slope squared."""
    if not dataset.schema.kriged:
        return dataset
    for _round in range(2):  # The slope hardly depends on the noise.
        (model, _, gls), _ = pilot_fit(dataset, options)
        variances = np.asarray(model.ols.covariate_variances(model.data.design, gls, "measurement"))
        dataset = replace(
            dataset,
            observations=replace(dataset.observations, covariate_variances=variances),
            pseudo=replace(model.data, covariate_variances=variances)
            if model.data.outcomes
            else None,
        )
    return dataset
