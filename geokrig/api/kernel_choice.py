"""Choose the kernel model's shape, and keep it narrow where the knots miss fine detail."""

from dataclasses import replace
from typing import NamedTuple

from geokrig.api.ledger import Remarks
from geokrig.api.suitability import residual_correlation
from geokrig.inference.linear import LinearModel
from geokrig.inference.priors import Prior
from geokrig.inference.search import locate_mode, values_at
from geokrig.inference.settings import Settings
from geokrig.solvers.kernel import KERNELS


class _Trial(NamedTuple):
    model: LinearModel
    settings: Settings
    log_evidence: float
    narrowed: bool


def settle_kernel(
    model: LinearModel, settings: Settings, choose: bool, remarks: Remarks
) -> tuple[LinearModel, Settings]:
    kernels = KERNELS if choose else [model.recipe.kernel]
    trials = {kernel: _try(model, settings, kernel) for kernel in kernels}
    name, *others = sorted(trials, key=lambda kernel: -trials[kernel].log_evidence)
    best = trials[name]
    if others:
        behind = ", ".join(f"{k} {trials[k].log_evidence - best.log_evidence:.1f}" for k in others)
        remarks.notes.append(f"The {name} kernel fits best. Log Bayes factors to it: {behind}.")
    if best.narrowed:
        prior = best.settings.priors["radius"]
        remarks.notes.append(
            f"The data vary between knots, so the radius has the prior {prior}: wider kernels "
            "would chase that detail and swing wildly in gaps."
        )
    return best.model, best.settings


def _try(model: LinearModel, settings: Settings, kernel: str) -> _Trial:
    """Detail that the knots cannot hold misleads the likelihood, which takes residuals as
    independent: it favours overlapping kernels whose huge weights cancel only among the data."""
    knots = model.recipe.knots
    model = LinearModel(model.data, replace(model.recipe, kernel=kernel), model.basis)
    settings = settings.for_parameters(model.parameters())
    density, mode, _ = locate_mode(model, settings)
    free = "radius" not in settings.fixed and "radius" not in settings.priors
    if not (knots and free and residual_correlation(model, values_at(density, mode))):
        return _Trial(model, settings, mode.log_evidence, False)
    widest = KERNELS[kernel].narrow * knots.spacing
    narrow = Prior("uniform", (0.8 * widest, widest))
    settings = replace(settings, priors={**settings.priors, "radius": narrow})
    return _Trial(model, settings, locate_mode(model, settings)[1].log_evidence, True)
