"""From the model options to a solver and its settings."""

from dataclasses import replace
from typing import Any

import numpy as np

from geokrig.arrays import Floats
from geokrig.inference.linear import LinearModel
from geokrig.inference.parameters.priors import Prior
from geokrig.inference.parameters.space import Settings
from geokrig.inference.posterior.search import locate_mode
from geokrig.io.formats.tables import read_table
from geokrig.likelihoods.observations import Observations
from geokrig.messages import Messages
from geokrig.option_sets import flag_of
from geokrig.options import FitOptions, PlaceOptions
from geokrig.selection.choice import ModelChoice
from geokrig.selection.rough_fit import ModeFit
from geokrig.solvers.spec import Request, SolverSpec, TrialFit, UniformPriors, solver_named

AUTO_EXACT_SITES = 500  # With more, `nearest` is as accurate and far faster.


def choose_spec(choice: ModelChoice, options: FitOptions, data: Observations) -> SolverSpec:
    """`data` is what one solver will hold: all the observations, or the largest subset."""
    dataset, solver, vertical = choice.dataset, choice.named.spec_type, choice.vertical
    schema = dataset.schema
    count = len(vertical.units(data.places)[0])
    if choice.named.solver == "auto" and count > AUTO_EXACT_SITES:
        solver = solver_named("nearest")
    solver.check_size(count, vertical.unit_noun)

    def read_points(source: Any) -> tuple[Floats, Floats]:
        located = schema.locate(read_table(source), PlaceOptions())
        xy = located.xy[np.isfinite(located.xy[:, 0])]
        return schema.plane.project(xy, located.crs), xy

    sites = data.places.site_coordinates
    all_sites = dataset.observations.places[~dataset.strays].site_coordinates
    return solver.choose(
        Request(
            options, choice.family, vertical, sites, all_sites, schema.plane.planar, read_points
        )
    )


def settle_solver(
    model: LinearModel, settings: Settings, options: FitOptions, messages: Messages
) -> tuple[LinearModel, Settings]:
    """Let the solver make those of its choices that need trial fits."""

    def variant(spec: SolverSpec, bounds: UniformPriors) -> tuple[LinearModel, Settings]:
        varied = LinearModel(model.data, spec, model.ols)
        own = settings.for_parameters(varied.parameters())
        uniform = {name: Prior("uniform", limits) for name, limits in bounds.items()}
        return varied, replace(own, priors={**own.priors, **uniform})

    def try_out(spec: SolverSpec, bounds: UniformPriors) -> tuple[TrialFit, float]:
        density, mode, _ = locate_mode(*variant(spec, bounds))
        return ModeFit.at(density, mode), mode.log_evidence

    spec, bounds = model.spec.settle(options, settings.stated, try_out, messages)
    if spec == model.spec and not bounds:
        return model, settings
    settled_model, settled = variant(spec, bounds)
    for name in sorted(settings.stated - settled.stated):
        flag = "--fix" if name in settings.fixed else "--prior"
        messages.warn(
            "parameter-unused",
            f"`{flag} {name}` has no effect, as the chosen model lacks that parameter. To keep "
            f"it, name the model in full: `{_first_choice(model.spec, options)}`.",
        )
    return settled_model, settled


def _first_choice(spec: SolverSpec, options: FitOptions) -> str:
    """The option that was left to `auto`, with the setting that was tried first."""
    name = next(name for name in spec.own_options if options.given().get(name) == "auto")
    return f"{flag_of(name)} {spec.settings()[name]}"
