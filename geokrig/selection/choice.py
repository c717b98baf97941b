"""The model to fit: what the options state, what they leave open, and what is then chosen."""

import re
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from geokrig.covariances.covariance import parse_family
from geokrig.covariances.families import ANISOTROPY, Params
from geokrig.covariances.vertical import Vertical
from geokrig.data.dataset import Dataset
from geokrig.errors import InputError
from geokrig.inference.parameters.priors import assignments
from geokrig.likelihoods.observations import Observations
from geokrig.messages import Messages
from geokrig.option_sets import flag_of
from geokrig.options import FitOptions
from geokrig.registry import SOLVERS
from geokrig.selection.holdout_set import RoughnessModel
from geokrig.selection.tuning import TUNING
from geokrig.solvers.spec import SolverSpec, solver_named

_META_OPTIONS = ("subsets", "partition", "combine", "subset_model", "predict_from")
_FOLLOWS_THE_SCALE = re.compile("sill|nugget|variance|precision")  # In a parameter's name.


class NamedModel(NamedTuple):
    """The kind of model."""

    solver: str  # Of all the data, or of each subset. It is "auto" until the data are counted.
    meta: bool

    @classmethod
    def of(cls, options: FitOptions, messages: Messages) -> "NamedModel":
        """With `auto`, an option of one model chooses that model.

        An option typed at its default value chooses too, but it never causes a refusal: where
        something else contradicts it, it is noted and ignored.
        """
        meta = options.model == "meta"
        named = cls(options.subset_model if meta else options.model, meta)
        owners = dict.fromkeys(_META_OPTIONS, "meta")
        owners |= {own: name for name in SOLVERS for own in solver_named(name).own_options}
        given = {name: value for name, value in options.given().items() if name in owners}
        changed = [name for name in given if name in options.changed()]
        at_default = [name for name in given if name not in changed and given[name] != "auto"]

        # Meta comes first, since a solver's options then apply to the subsets.
        for name in sorted(changed, key=lambda name: owners[name] != "meta"):
            chosen = named._with(owners[name], options)
            if chosen is None:
                raise InputError(
                    f"`{flag_of(name)}` is for `--model {owners[name]}`, not {named.solver}. "
                    "Leave one out.",
                    code="conflicting-options",
                )
            named = chosen
        if objection := named.spec_type.objection(options):
            raise InputError(objection, code="conflicting-options")

        # A script that spells out the defaults of several models has not chosen one of them.
        unanimous = len({owners[name] for name in at_default}) == 1
        for name in at_default:
            chosen = named._with(owners[name], options)
            if chosen and (
                chosen == named or (unanimous and not chosen.spec_type.objection(options))
            ):
                named = chosen
            else:
                messages.notes.append(
                    f"`{flag_of(name)} {given[name]}` has no effect: it is for "
                    f"`--model {owners[name]}`."
                )
        return named

    @property
    def spec_type(self) -> type[SolverSpec]:
        return solver_named("exact" if self.solver == "auto" else self.solver)

    def _with(self, model: str, options: FitOptions) -> "NamedModel | None":
        """None if another is already named."""
        if model != "meta":
            return self._replace(solver=model) if self.solver in ("auto", model) else None
        if self.meta:
            return self
        return NamedModel(options.subset_model, True) if self.solver == "auto" else None


@dataclass(frozen=True)
class ModelChoice:
    """Each step before the fit takes one of these, and returns it with its own part settled."""

    dataset: Dataset  # On the scale that is fitted.
    data: Observations  # As the engine is given them: with any pseudo-values and added noise.
    named: NamedModel
    vertical: Vertical
    family: str  # Of the covariance.
    anisotropy: str
    roughness: RoughnessModel | None = None  # For a local variance.
    start: Params | None = None  # Where a rough fit has found its mode.

    @classmethod
    def stated(cls, dataset: Dataset, options: FitOptions, messages: Messages) -> "ModelChoice":
        """As the options have it, and the plain model in all that they leave open."""
        named = NamedModel.of(options, messages)
        vertical = dataset.schema.axis.vertical(
            options.vertical, named.spec_type.default_vertical, dataset.observations.places
        )
        if dataset.schema.plane.barriers and not named.spec_type.takes_barriers:
            raise InputError(
                f"`--barriers` and `--within` cannot go with `--model {named.solver}`. Use exact "
                "or nearest.",
                code="conflicting-options",
            )
        anisotropy = options.anisotropy
        if vertical.is_time:
            if named.meta or not named.spec_type.takes_time:
                raise InputError(
                    f"`--time` cannot go with `--model {'meta' if named.meta else named.solver}`. "
                    "Use exact or nearest, or map each time by itself with `--by`.",
                    code="conflicting-options",
                )
            # Episodes and the lasting pattern seldom share a direction.
            stated = {
                *assignments(options.fix, "`--fix`"),
                *assignments(options.prior, "`--prior`"),
            }
            if anisotropy == "auto" and stated.isdisjoint(ANISOTROPY):
                anisotropy = "off"
        typed = "exponential" if options.covariance in (None, "auto") else options.covariance
        family = parse_family(typed)
        return cls(dataset, dataset.observations, named, vertical, family, anisotropy)

    def adapts_unasked(self, options: FitOptions) -> bool:
        named = self.named
        return named.spec_type.adaptable and not (named.meta or options.fix or options.prior)

    def of_dataset(self, dataset: Dataset) -> "ModelChoice":
        return replace(self, dataset=dataset, data=dataset.observations)


class FreeChoices(NamedTuple):
    """What the options leave to the data."""

    transform: bool
    covariance: bool
    variance: bool

    @classmethod
    def of(cls, options: FitOptions, choice: ModelChoice) -> "FreeChoices":
        unasked = choice.adapts_unasked(options)
        covariance = options.covariance is None and unasked
        if not choice.data.are_measurements:
            if options.variance == "local":
                raise InputError(
                    "`--variance local` is for measurements. The variance of a count follows from "
                    "its rate. Leave it out.",
                    code="conflicting-options",
                )
            return cls(False, covariance, False)
        is_auto = options.transform.strip().lower() == "auto"
        transform = is_auto and (unasked or "transform" in options.typed)
        variance = options.variance == "auto" and (unasked or "variance" in options.typed)
        return cls(transform, covariance, variance)


def has_many_zeros(dataset: Dataset) -> bool:
    """That are not yet treated as a floor."""
    values = dataset.measured
    if dataset.schema.scale.censors or not dataset.observations.are_measurements:
        return False
    zeros = int(np.sum(values == 0))
    return bool(values.min() == 0 and zeros > 1 and zeros / len(values) >= TUNING.many_zeros)


def refuse_stated_variances(options: FitOptions) -> None:
    """They are in the square of some unit, and that unit is what is being chosen."""
    for flag, texts in (("--fix", options.fix), ("--prior", options.prior)):
        for name, text in assignments(texts, f"`{flag}`").items():
            if _FOLLOWS_THE_SCALE.search(name) and not re.fullmatch(r"[0.]+", text):
                raise InputError(
                    f"`{flag} {name}={text}` means something on one scale only, and `--transform "
                    "auto` has yet to choose it. Name the scale, as in `--transform none`, or "
                    f"leave {name} free.",
                    code="conflicting-options",
                )
