"""What quick fits settle before the real one: strong covariates, added noise and pseudo-values."""

import math
from dataclasses import replace

import numpy as np

from geokrig.covariances.covariance import Covariance
from geokrig.fitting.settings import fixed_values
from geokrig.inference.linear import LinearModel
from geokrig.inference.parameters.priors import assignments
from geokrig.inference.posterior.mode import Mode
from geokrig.inference.trend import EFFECT_VARIANCE
from geokrig.messages import Messages
from geokrig.options import FitOptions
from geokrig.selection.choice import ModelChoice
from geokrig.selection.rough_fit import ModeFit, default_settings, rough_fit
from geokrig.selection.tuning import TUNING
from geokrig.solvers.nearest.spec import Nearest

_MOST_FREED = 8
_BY_CHANCE = 0.2  # That some covariate is freed where all their effects are of one size.


def pilot_fit(choice: ModelChoice, options: FitOptions, like: Mode | None = None) -> ModeFit:
    """Isotropic, and by nearest neighbours."""
    dataset, spec = choice.dataset, Nearest(Covariance(choice.family, None, choice.vertical))
    model = LinearModel(choice.data, spec, dataset.ols)
    if sampled := spec.sampled(model.solver, TUNING.pilot_terms):
        model = LinearModel(choice.data, sampled, dataset.ols)
    settings = default_settings(model)
    names = {each.name for each in settings.parameters}
    stated = [f"{n}={v}" for n, v in assignments(options.fix, "`--fix`").items() if n in names]
    fixed = fixed_values(stated, settings.parameters, False, dataset.schema.plane.planar)
    fixed = {
        name: value for name, value in fixed.items() if value > 0
    }  # No nugget may be singular.
    return rough_fit(model, replace(settings, fixed={**settings.fixed, **fixed}), like)


def free_the_strongest(choice: ModelChoice, options: FitOptions, messages: Messages) -> ModelChoice:
    """One variance cannot suit a few strong covariates and many weak ones. The strong go unshrunk.

    With v the effect variance, and m and s a coefficient's posterior mean and SD, m^2 / (v - s^2)
    is the square of a standard normal if the prior suits that coefficient.
    """
    from scipy.special import ndtri

    stated = {*assignments(options.fix, "`--fix`"), *assignments(options.prior, "`--prior`")}
    freed, mode = list[str](), None
    while len(freed) < _MOST_FREED and EFFECT_VARIANCE not in stated:
        dataset, schema = choice.dataset, choice.dataset.schema
        shrunk, flat = len(schema.priors.shrunk), len(dataset.ols.flat)
        if shrunk < 3 or len(dataset.rows) < 5 * (flat + 1):
            break
        pilot = pilot_fit(choice, options, mode)
        params, gls, mode = pilot.params, pilot.gls, pilot.mode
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
        choice = choice.of_dataset(dataset.with_terms(terms))
        freed.append(terms[best].text)
    if freed:
        messages.notes.append(f"Not shrunk, as far stronger than the others: {', '.join(freed)}.")
    return choice


def with_covariate_errors(choice: ModelChoice, options: FitOptions) -> ModelChoice:
    """A row is noisier by its kriged covariate's variance, times the slope squared."""
    for _round in range(2 if choice.data.covariate_errors else 0):  # The slope hardly changes.
        pilot = pilot_fit(choice, options)
        data, ols = pilot.model.data, pilot.model.ols
        variances = np.asarray(ols.covariate_variances(data.targets, pilot.gls, "measurement"))
        choice = replace(choice, data=replace(data, covariate_variances=variances))
    return choice


def with_pseudo_values(choice: ModelChoice, options: FitOptions) -> ModelChoice:
    """For limits and counts, so that any solver can fit them. `exact` and `nearest` refine them."""
    if not choice.data.outcomes or choice.data.pseudo_variances is not None:
        return choice
    return replace(choice, data=pilot_fit(choice, options).model.data)
