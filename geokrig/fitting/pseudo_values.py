"""Give limits and counts the pseudo-values that any solver can then fit."""

from dataclasses import replace

from geokrig import progress
from geokrig.covariances.covariance import Covariance, parse_family
from geokrig.data.dataset import Dataset
from geokrig.fitting.solver_choice import named_solver
from geokrig.fitting.stated_parameters import default_settings
from geokrig.inference.linear import LinearModel
from geokrig.inference.propagation.settling import settle_roughly
from geokrig.inference.propagation.sweeps import first_pseudo_values
from geokrig.options import FitOptions
from geokrig.solvers.nearest.spec import Nearest

_TERMS = 4096


def with_pseudo_values(dataset: Dataset, options: FitOptions) -> Dataset:
    """Those of an isotropic nearest-neighbour model. `exact` and `nearest` then refine them."""
    if dataset.pseudo or not dataset.observations.outcomes:
        return dataset
    progress.report("Matching pseudo-values", 0, 1)
    family = "exponential" if options.covariance in (None, "auto") else options.covariance
    solver = named_solver(options)
    vertical = dataset.schema.depth.vertical(options.vertical, solver.default_vertical)
    data = first_pseudo_values(dataset.observations, dataset.ols.variance)
    model = LinearModel(
        data, Nearest(Covariance(parse_family(family), None, vertical)), dataset.ols
    )
    if sampled := model.spec.sampled(model.solver, _TERMS):
        model = LinearModel(data, sampled, dataset.ols)
    density, _ = settle_roughly(model, default_settings(model))
    return replace(dataset, pseudo=density.model.data)
