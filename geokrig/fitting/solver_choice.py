"""From the model options to a solver and its settings."""

from dataclasses import replace
from typing import Any

import numpy as np

from geokrig.arrays import Floats
from geokrig.data.dataset import Dataset
from geokrig.errors import InputError
from geokrig.fitting.checks import TrialFit
from geokrig.inference.linear import LinearModel
from geokrig.inference.parameters.priors import Prior
from geokrig.inference.parameters.settings import Settings
from geokrig.inference.posterior.search import locate_mode, params_at
from geokrig.io.formats.tables import read_table
from geokrig.likelihoods.observations import Observations
from geokrig.messages import Messages
from geokrig.option_sets import flag_of
from geokrig.options import FitOptions, PlaceOptions
from geokrig.registry import SOLVERS
from geokrig.solvers.spec import Request, SolverSpec, Trial, UniformPriors, solver_named

AUTO_EXACT_SITES = 500  # With more, `nearest` is as accurate and far faster.
_META_OPTIONS = ("subsets", "partition", "combine", "subset_model", "predict_from")


def name_the_model(options: FitOptions, messages: Messages) -> FitOptions:
    """With `auto`, an option of one model chooses that model.

    An option typed at its default value chooses too, but it never causes a refusal: where
    something else contradicts it, it is noted and ignored.
    """
    owners = dict.fromkeys(_META_OPTIONS, "meta")
    owners |= {own: name for name in SOLVERS for own in solver_named(name).own_options}
    given = {name: value for name, value in options.given().items() if name in owners}
    changed = [name for name in given if name in options.changed()]
    at_default = [name for name in given if name not in changed and given[name] != "auto"]

    # Meta comes first, since a solver's options then apply to the subsets.
    for name in sorted(changed, key=lambda name: owners[name] != "meta"):
        chosen = _with_model(options, owners[name])
        if chosen is None:
            raise InputError(
                f"`{flag_of(name)}` is for `--model {owners[name]}`, not "
                f"{_rival(options, owners[name])}. Leave one out.",
                code="conflicting-options",
            )
        options = chosen
    if objection := _objection(options):
        raise InputError(objection, code="conflicting-options")

    # A script that spells out the defaults of several models has not chosen one of them.
    unanimous = len({owners[name] for name in at_default}) == 1
    for name in at_default:
        chosen = _with_model(options, owners[name])
        if chosen and (chosen == options or (unanimous and not _objection(chosen))):
            options = chosen
        else:
            messages.notes.append(
                f"`{flag_of(name)} {given[name]}` has no effect: it is for "
                f"`--model {owners[name]}`."
            )
    return options


def _solver_option(options: FitOptions) -> str:
    return options.subset_model if options.model == "meta" else options.model


def _rival(options: FitOptions, model: str) -> str:
    """What the options already name, in the place where this model would go."""
    return options.model if model == "meta" else _solver_option(options)


def _with_model(options: FitOptions, model: str) -> FitOptions | None:
    """None if the options already name another."""
    if _rival(options, model) not in ("auto", model):
        return None
    if options.model == "meta" and model != "meta":
        return replace(options, subset_model=model)
    return replace(options, model=model)


def _objection(options: FitOptions) -> str | None:
    return named_solver(options).objection(options)


def named_solver(options: FitOptions) -> type[SolverSpec]:
    """`exact` stands for `auto`, until the data are counted."""
    name = _solver_option(options)
    return solver_named("exact" if name == "auto" else name)


def choose_spec(dataset: Dataset, options: FitOptions, data: Observations) -> SolverSpec:
    """`data` is what one solver will hold: all the observations, or the largest subset."""
    schema, name = dataset.schema, _solver_option(options)
    solver = named_solver(options)
    vertical = schema.depth.vertical(options.vertical, solver.default_vertical)
    count = len(vertical.units(data.places)[0])
    if name == "auto" and count > AUTO_EXACT_SITES:
        solver = solver_named("nearest")
    solver.check_size(count, vertical.unit_noun)

    def read_points(source: Any) -> tuple[Floats, Floats]:
        located = schema.locate(read_table(source), PlaceOptions())
        xy = located.xy[np.isfinite(located.xy[:, 0])]
        return schema.plane.project(xy, located.crs), xy

    sites = data.places.site_coordinates
    all_sites = dataset.observations.places[~dataset.strays].site_coordinates
    return solver.choose(
        Request(options, vertical, sites, all_sites, schema.plane.planar, read_points)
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

    def try_out(spec: SolverSpec, bounds: UniformPriors) -> tuple[Trial, float]:
        density, mode, _ = locate_mode(*variant(spec, bounds))
        return TrialFit(density.model, params_at(density, mode)), mode.log_evidence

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
