"""From observations to a posterior: find the mode, explore around it, and compress."""

from dataclasses import dataclass, replace

import numpy as np

from geokrig.inference.ep import settle
from geokrig.inference.linear import LinearModel
from geokrig.inference.parameters.priors import Prior
from geokrig.inference.parameters.space import Settings
from geokrig.inference.posterior.ccd import by_ccd
from geokrig.inference.posterior.compression import compress
from geokrig.inference.posterior.draws import Component, Posterior
from geokrig.inference.posterior.mcmc import by_mcmc
from geokrig.inference.posterior.search import locate_mode
from geokrig.solvers.protocol import LeavesOneOut

# Operations in one evaluation. Costs are counted, not timed, so that a fit can be repeated.
# A thousand cheap ones take a second or two; a thousand expensive ones would take minutes.
_CHEAP, _EXPENSIVE = 1e8, 4e9
_MANY_SITES = 2500  # With more, the posterior is close enough to normal for a design.
_MANY_OUTCOMES = 300  # The same for limits and counts, where each evaluation takes several sweeps.
_MANY_SHRUNK = 20  # Columns. Each draw would hold a matrix of them.
# Draws, and how many of them are candidates to predict with.
_LONG_RUN, _SHORT_RUN = (1000, 48), (600, 40)


@dataclass(frozen=True)
class Inference:
    model: LinearModel
    posterior: Posterior
    priors: dict[str, Prior]
    evaluations: int  # Factorisations, in all.
    jitter: float  # The nugget used where the one held made the covariance singular, else 0.


def infer(model: LinearModel, settings: Settings) -> Inference:
    density, mode, jitter = locate_mode(model, settings)
    if model.data.outcomes and settings.propagate and isinstance(model.solver, LeavesOneOut):
        density, mode = settle(density, mode)
        settings = replace(settings, ccd_from_sites=_MANY_OUTCOMES)
    model, random = density.model, np.random.default_rng(settings.seed)
    cost = model.solver.cost
    expensive = cost > _EXPENSIVE or (cost > _CHEAP and len(model.sites) > _MANY_SITES)
    expensive |= len(model.ols.priors.shrunk) > _MANY_SHRUNK
    if not len(mode.axes) or expensive or len(model.sites) >= settings.ccd_from_sites:
        posterior = by_ccd(density, mode, random)
    else:
        draws, candidates = _LONG_RUN if cost < _CHEAP else _SHORT_RUN
        posterior = by_mcmc(density, mode, draws, candidates, random)
    weighed = 0 if settings.plugin else len(posterior.components)
    if settings.plugin:
        components = [Component(1.0, posterior.medians())]
    else:
        components = compress(model, posterior.components, random, settings.slack)
    posterior = replace(posterior, components=components)
    return Inference(model, posterior, density.space.priors, density.evaluations + weighed, jitter)
