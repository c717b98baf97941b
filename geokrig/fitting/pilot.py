"""A quick fit at the mode, isotropic and by nearest neighbours, to prepare the real one."""

from dataclasses import replace

from geokrig.covariances.covariance import Covariance, parse_family
from geokrig.data.dataset import Dataset
from geokrig.fitting.solver_choice import named_solver
from geokrig.fitting.stated_parameters import default_settings, held_values
from geokrig.inference.adaptive.neighbourhoods import ModelAtMode
from geokrig.inference.linear import LinearModel
from geokrig.inference.parameters.priors import assignments
from geokrig.inference.posterior.mode import Mode
from geokrig.inference.posterior.search import choose_shape, params_at
from geokrig.inference.propagation.settling import settle_roughly
from geokrig.inference.propagation.sweeps import first_pseudo_values
from geokrig.options import FitOptions
from geokrig.solvers.nearest.spec import Nearest

_TERMS = 4096


def pilot_fit(
    dataset: Dataset, options: FitOptions, like: Mode | None = None
) -> tuple[ModelAtMode, Mode]:
    family = "exponential" if options.covariance in (None, "auto") else options.covariance
    solver, data = named_solver(options), dataset.as_fitted
    vertical = dataset.schema.depth.vertical(options.vertical, solver.default_vertical)
    if data.outcomes and data.pseudo_variances is None:
        data = first_pseudo_values(data, dataset.ols.variance)
    spec = Nearest(Covariance(parse_family(family), None, vertical))
    model = LinearModel(data, spec, dataset.ols)
    if sampled := model.spec.sampled(model.solver, _TERMS):
        model = LinearModel(data, sampled, dataset.ols)

    settings = default_settings(model)
    names = {each.name for each in settings.parameters}
    stated = [f"{n}={v}" for n, v in assignments(options.fix, "`--fix`").items() if n in names]
    held = held_values(stated, settings.parameters, False, dataset.schema.plane.planar)
    held = {name: value for name, value in held.items() if value > 0}  # No nugget may be singular.
    climb = settle_roughly if data.outcomes else choose_shape
    density, mode = climb(model, replace(settings, fixed={**settings.fixed, **held}), like)
    params = params_at(density, mode)
    return ModelAtMode(density.model, params, density.model.gls(params)), mode


def with_pseudo_values(dataset: Dataset, options: FitOptions) -> Dataset:
    """For limits and counts, so that any solver can fit them. `exact` and `nearest` refine them."""
    if dataset.pseudo or not dataset.observations.outcomes:
        return dataset
    return replace(dataset, pseudo=pilot_fit(dataset, options)[0].model.data)
