"""From observations to a posterior: find the mode, explore around it, and thin."""

from dataclasses import dataclass, replace

import numpy as np

from geokrig.inference.linear import LinearModel
from geokrig.inference.posterior import Component, Posterior, by_design, by_sampling
from geokrig.inference.priors import Prior
from geokrig.inference.search import locate_mode
from geokrig.inference.settings import Settings
from geokrig.inference.thinning import thin

# Operations in one evaluation. Costs are counted, not timed, so that a fit can be repeated.
_CHEAP, _DEAR = 1e8, 4e9
_MANY_SITES = 2500
_SUBSET_SITES = 150


@dataclass(frozen=True)
class Inference:
    model: LinearModel
    posterior: Posterior
    priors: dict[str, Prior]
    evaluations: int  # Factorisations, in all.
    jitter: float  # The nugget used where the one held made the covariance singular, else 0.


def infer(model: LinearModel, settings: Settings) -> Inference:
    density, mode, jitter = locate_mode(model, settings)
    model, random = density.model, np.random.default_rng(settings.seed)
    cost = model.solver.cost
    dear = cost > _DEAR or (cost > _CHEAP and len(model.sites) > _MANY_SITES)
    if not len(mode.axes) or dear or (settings.subsets > 1 and len(model.sites) >= _SUBSET_SITES):
        posterior = by_design(density, mode, random)
    else:
        draws, candidates = (1000, 128) if cost < _CHEAP else (600, 40)
        posterior = by_sampling(density, mode, draws, candidates, random)
    weighed = 0 if settings.plugin else len(posterior.components)
    if settings.plugin:
        components = [Component(1.0, posterior.medians())]
    else:
        components = thin(model, posterior.components, random, min(settings.subsets, 5) ** 0.5)
    posterior = replace(posterior, components=components)
    return Inference(model, posterior, density.space.priors, density.evaluations + weighed, jitter)
