"""`--covariance auto`: the family that best predicts held-out data.

The likelihood of dense data is ruled by the shortest distances, and can favour a family that is
poor across gaps. So whole blocks are held out, as well as scattered sites. The parameters come
from all the data, which flatters every family a little.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from geokrig.arrays import Booleans, Integers
from geokrig.inference.linear import LinearModel
from geokrig.inference.parameters.space import Settings
from geokrig.inference.posterior.search import for_climbing
from geokrig.likelihoods.scale import ValueScale
from geokrig.messages import Messages
from geokrig.options import FitOptions
from geokrig.registry import COVARIANCES
from geokrig.running import progress
from geokrig.selection.choice import ModelChoice, NamedModel
from geokrig.selection.folds import partition
from geokrig.selection.held_out import score_held_out
from geokrig.selection.rough_fit import ModeFit, rough_fit
from geokrig.selection.tuning import TUNING

CANDIDATES = (*COVARIANCES, "matern32+exponential")


def choose_covariance(
    choice: ModelChoice,
    options: FitOptions,
    plan: Callable[[ModelChoice], tuple[LinearModel, Settings]],
    messages: Messages,
) -> ModelChoice:
    # For meta, the comparison is made on one model of all the data.
    whole = replace(choice, named=NamedModel("auto", False)) if choice.named.meta else choice
    random, places = np.random.default_rng(options.seed), choice.data.places
    schemes = [
        partition(places, TUNING.covariance_folds, how, random) for how in ("patches", "random")
    ]
    # What is said of one term's parameters would mean something else in a sum.
    candidates = tuple(COVARIANCES) if options.fix or options.prior else CANDIDATES
    losses = {}
    for family in progress.tracked(candidates, "Choosing a covariance", len(candidates)):
        with progress.listening(None):
            model, settings = plan(replace(whole, family=family))
            losses[family] = _losses(model, settings, choice.dataset.schema.scale, schemes)
    least = np.min(list(losses.values()), axis=0)
    relative = {family: float(np.mean(loss / least)) for family, loss in losses.items()}
    best, *others = sorted(relative, key=lambda family: relative[family])
    behind = ", ".join(f"{each} {relative[each] / relative[best] - 1:+.1%}" for each in others)
    messages.notes.append(
        f"The {best} covariance has the best held-out CRPS. Against it: {behind}."
    )
    return replace(choice, family=best)


def _losses(
    model: LinearModel, settings: Settings, scale: ValueScale, schemes: list[Integers]
) -> list[float]:
    params = rough_fit(for_climbing(model), replace(settings, propagate=False)).params
    data = model.data
    if not data.outcomes:  # On the fitted scale, where a few high values do not rule.
        data, scale = replace(data, originals=None), ValueScale()
    aligned = LinearModel(data, model.spec.aligned(params), model.ols)
    predictor = ModeFit(aligned, params).predictor(scale)

    def loss(held: Booleans) -> float:
        rows = np.flatnonzero(held)
        scored = data[rows[:: len(rows) // TUNING.most_scored + 1]]
        return score_held_out(predictor, ~held, scored)["crps"].mean()

    return [float(np.mean([loss(folds == n) for n in np.unique(folds)])) for folds in schemes]
