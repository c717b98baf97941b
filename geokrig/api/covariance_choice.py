"""`--covariance auto`: the family that best predicts data it has not seen.

The likelihood of dense data is ruled by the shortest distances, and can favour a family that is
poor across gaps. So whole blocks are held out, as well as scattered sites.
"""

from dataclasses import replace

import numpy as np

from geokrig import progress
from geokrig.api.choices import choose_recipe, choose_settings, is_meta
from geokrig.api.dataset import Dataset
from geokrig.api.scoring import score_predictions
from geokrig.arrays import Booleans
from geokrig.core.tree import spatial_order
from geokrig.errors import InputError
from geokrig.inference.linear import LinearModel
from geokrig.inference.posterior import Component
from geokrig.inference.predictor import Member, Predictor
from geokrig.inference.search import rough_mode
from geokrig.inference.transforms import Transform
from geokrig.options import COVARIANCES, FitOptions
from geokrig.solvers.protocol import Places, site_numbers

CANDIDATES = (*COVARIANCES, "matern32+exponential")
_FOLDS = 5
_BLOCKS = 32
_MOST_SCORED = 4000  # Rows in a fold.


def with_covariance(options: FitOptions, family: str) -> FitOptions:
    return replace(options, covariance=family) if options.covariance == "auto" else options


def choose_covariance(dataset: Dataset, options: FitOptions) -> tuple[str, str]:
    """The family, and a note that shows the comparison."""
    if "kernel" in (options.model, options.subset_model) or options.knots is not None:
        raise InputError("--model kernel has no --covariance. Use --kernel auto instead.")
    if is_meta(options):
        names = ("seed", "fix", "prior", "anisotropy", "vertical", "covariance")
        options = FitOptions(**{name: getattr(options, name) for name in names})
    held_out = _held_out(dataset.observations.places, options.seed)
    # What is said of one term's parameters would mean something else in a sum.
    candidates = COVARIANCES if options.fix or options.prior else CANDIDATES
    losses = {}
    for family in progress.tracked(candidates, "Choosing a covariance", len(candidates)):
        with progress.listening(None):
            losses[family] = _losses(dataset, with_covariance(options, family), held_out)
    least = np.min(list(losses.values()), axis=0)
    relative = {family: float(np.mean(loss / least)) for family, loss in losses.items()}
    best, *others = sorted(relative, key=lambda family: relative[family])
    behind = ", ".join(f"{each} {relative[each] / relative[best] - 1:+.1%}" for each in others)
    return best, f"The {best} covariance has the best held-out CRPS. Against it: {behind}."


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
    data = dataset.observations
    model = LinearModel(data, choose_recipe(dataset, options, data), dataset.basis)
    values = rough_mode(model, choose_settings(dataset, options, model.parameters()))
    recipe = model.recipe.aligned(values)

    def loss(held: Booleans) -> float:
        member = Member(LinearModel(data[~held], recipe, model.basis), [Component(1.0, values)])
        rows = np.flatnonzero(held)
        scored = data[rows[:: len(rows) // _MOST_SCORED + 1]]
        predictor = Predictor([member]).factorised()
        return score_predictions(predictor, scored, Transform())["crps"].mean()

    return [float(np.mean([loss(held) for held in folds])) for folds in held_out]
