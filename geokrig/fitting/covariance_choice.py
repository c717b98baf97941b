"""`--covariance auto`: the family that best predicts held-out data.

The likelihood of dense data is ruled by the shortest distances, and can favour a family that is
poor across gaps. So whole blocks are held out, as well as scattered sites. The parameters come
from all the data, which flatters every family a little.
"""

from dataclasses import replace

import numpy as np

from geokrig import progress
from geokrig.arrays import Booleans
from geokrig.core.tree import spatial_order
from geokrig.covariances.places import Places, site_numbers
from geokrig.data.dataset import Dataset
from geokrig.fitting.solver_choice import choose_spec
from geokrig.fitting.stated_parameters import choose_settings
from geokrig.inference.linear import LinearModel
from geokrig.inference.posterior.draws import Component
from geokrig.inference.posterior.search import rough_mode
from geokrig.inference.predictive.predictor import Predictor, SubModel
from geokrig.inference.predictive.scoring import score_held_out
from geokrig.likelihoods.likelihood import Likelihood
from geokrig.messages import Messages
from geokrig.options import FitOptions
from geokrig.registry import COVARIANCES

CANDIDATES = (*COVARIANCES, "matern32+exponential")
_FOLDS = 5
_BLOCKS = 32  # Each is about a sixth of the region across.
_MAX_SCORED = 4000  # Rows in a fold.


def choose_covariance(dataset: Dataset, options: FitOptions, messages: Messages) -> str:
    if options.model == "meta":  # The comparison is made on one model of all the data.
        options = replace(options, model="auto", neighbours=None)
    held_out = _held_out(dataset.observations.places, options.seed)
    # What is said of one term's parameters would mean something else in a sum.
    candidates = tuple(COVARIANCES) if options.fix or options.prior else CANDIDATES
    losses = {}
    for family in progress.tracked(candidates, "Choosing a covariance", len(candidates)):
        with progress.listening(None):
            losses[family] = _losses(dataset, replace(options, covariance=family), held_out)
    least = np.min(list(losses.values()), axis=0)
    relative = {family: float(np.mean(loss / least)) for family, loss in losses.items()}
    best, *others = sorted(relative, key=lambda family: relative[family])
    behind = ", ".join(f"{each} {relative[each] / relative[best] - 1:+.1%}" for each in others)
    messages.notes.append(
        f"The {best} covariance has the best held-out CRPS. Against it: {behind}."
    )
    return best


def _held_out(places: Places, seed: int) -> list[list[Booleans]]:
    """The folds of scattered sites, and the folds of blocks."""
    random, sites = np.random.default_rng(seed), site_numbers(places.coordinates)
    count = sites[-1] + 1
    blocks, block_count = np.empty(count, dtype=int), min(_BLOCKS, count)
    runs = np.arange(count) * block_count // count
    blocks[spatial_order(places.site_coordinates)] = random.permutation(block_count)[runs]
    schemes = (random.permutation(count) % _FOLDS, blocks % _FOLDS)
    return [[labels[sites] == fold for fold in np.unique(labels)] for labels in schemes]


def _losses(dataset: Dataset, options: FitOptions, held_out: list[list[Booleans]]) -> list[float]:
    data = dataset.as_fitted
    model = LinearModel(data, choose_spec(dataset, options, data), dataset.ols)
    params = rough_mode(model, choose_settings(dataset, options, model))
    spec = model.spec.aligned(params)

    def loss(held: Booleans) -> float:
        sub_model = SubModel(LinearModel(data[~held], spec, model.ols), [Component(1.0, params)])
        rows = np.flatnonzero(held)
        scored, likelihood = data[rows[:: len(rows) // _MAX_SCORED + 1]], dataset.schema.likelihood
        if not data.outcomes:  # On the fitted scale, where a few high values do not rule.
            scored, likelihood = replace(scored, originals=None), Likelihood()
        predictor = Predictor([sub_model], likelihood=likelihood).factorised()
        return score_held_out(predictor, scored)["crps"].mean()

    return [float(np.mean([loss(held) for held in folds])) for folds in held_out]
