"""Find the parameters' mode and the pseudo-values that go with it.

Once pseudo-values agree, their normal likelihood has the same slope in the parameters as that of
the real outcomes. So fitting each in turn leads to the real mode.
"""

import numpy as np

from geokrig import progress
from geokrig.inference.linear import LinearModel
from geokrig.inference.parameters.settings import Settings
from geokrig.inference.posterior.density import Density
from geokrig.inference.posterior.mode import Mode, find_mode
from geokrig.inference.posterior.search import best_start, choose_shape, params_at, typical_params
from geokrig.inference.propagation.following import FollowingModel
from geokrig.inference.propagation.sweeps import propagate

# Sites. With more, the posterior is so narrow that the pseudo-values at its mode serve throughout.
_MOST_FOLLOWED = 500
_MAX_ROUNDS = 12
_SETTLED = 0.5  # A move of the mode, in posterior SDs.
_ROUGH, _FINE = 3e-3, 1e-4  # Each row's squared change in a sweep, in SDs.


def settle_roughly(
    model: LinearModel, settings: Settings, like: Mode | None = None
) -> tuple[Density, Mode]:
    """As `choose_shape`, for data that have their first pseudo-values."""
    model = propagate(model, typical_params(settings), _ROUGH * _inexact(model)).model
    return _in_turn(*choose_shape(model, settings, like), _ROUGH)


def settle(density: Density, mode: Mode) -> tuple[Density, Mode]:
    """From the mode under rough pseudo-values, to the density that a posterior is drawn from."""
    density, mode = _in_turn(density, mode, _FINE)
    model = density.model
    if len(model.sites) > _MOST_FOLLOWED or not len(mode.axes):
        return density, mode
    following = FollowingModel(model.data, model.spec, model.ols)
    density = Density(following, density.space, density.evaluations)
    return density, find_mode(density, best_start(density, [mode.best.point]), mode.axes)


def _in_turn(density: Density, mode: Mode, tolerance: float) -> tuple[Density, Mode]:
    tolerance *= _inexact(density.model)
    for number in range(_MAX_ROUNDS):
        progress.report("Matching pseudo-values", number, _MAX_ROUNDS)
        model = propagate(density.model, params_at(density, mode), tolerance).model
        density, start = Density(model, density.space, density.evaluations), mode.best.point
        mode = find_mode(density, best_start(density, [start]), mode.axes, near=number > 0)
        if np.linalg.norm(np.linalg.solve(mode.axes, mode.best.point - start)) < _SETTLED:
            break
    return density, mode


def _inexact(model: LinearModel) -> int:
    assert model.data.outcomes
    return max(int(model.data.outcomes.inexact.sum()), 1)
