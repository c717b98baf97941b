"""The posterior's mode and curvature, by Newton steps on finite differences.

SciPy's optimisers ask for one value at a time; here each step's values are found side by side,
at distances that follow the posterior's own width.
"""

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np

from geokrig.arrays import Floats
from geokrig.inference.posterior.density import Density, Evaluation

_MAX_STEPS = 40  # A climb takes about five; one that takes this many is reported.
_WIDEST = 2.0  # No posterior SD is taken to exceed this, even where the density is flat.
_STENCIL = 0.4  # In posterior SDs: wide enough to step over small ripples in the density.
_LONGEST_MOVE = 2.0  # A factor of e^2 in a parameter. The quadratic is not trusted further.
_RESIZED = 1.2  # The log of the change in an SD at which the stencil was too far off to believe.
_IMPOSSIBLE = -10.0  # Stands for the fall in log density to a singular covariance.
_CLOSE_ENOUGH = 0.03  # The gain in log density that is not worth another step.


class Mode(NamedTuple):
    best: Evaluation
    axes: Floats  # axes @ axes.T is the covariance of the normal approximation.
    converged: bool = True

    @property
    def log_evidence(self) -> float:
        """Laplace's approximation."""
        volume = np.linalg.slogdet(self.axes)[1] + len(self.axes) * math.log(2 * math.pi) / 2
        return self.best.log_density + float(volume)


def find_mode(
    density: Density, start: Evaluation, axes: Floats | None = None, near: bool = False
) -> Mode:
    """Newton's method in a trust region. `axes` is a guess at the result's.

    `near` says that the start and the axes are from an approximation to this very density. The
    axes' directions then stand, and a step that gains what was expected needs no check.
    """
    best, radius = start, 1.5
    axes = 0.1 * np.eye(len(best.point)) if axes is None else axes
    if not len(axes):
        return Mode(best, axes)
    for step in range(_MAX_STEPS):
        gradient, curvature = _derivatives(density, best, _STENCIL * axes, crossed=not near)
        # Away from the mode the density may curve upwards; such directions are still climbed.
        precisions, directions = np.linalg.eigh(curvature)
        precisions = np.maximum(np.abs(precisions), _WIDEST**-2)
        previous, axes = axes, directions / np.sqrt(precisions)
        size_changes = np.linalg.svd(np.linalg.solve(previous, axes))[1]
        resized = np.abs(np.log(size_changes)).max() > _RESIZED

        slopes = directions.T @ gradient
        expected_gain = slopes**2 @ (1 / precisions) / 2
        if expected_gain < _CLOSE_ENOUGH and not (resized and step < 3):
            return Mode(best, axes)
        better, radius = _line_search(density, best, directions, slopes, precisions, radius)
        gain = better.log_density - best.log_density
        if gain > 0:
            best = better
        if near and not resized and abs(gain - expected_gain) < _CLOSE_ENOUGH * max(gain, 1) ** 0.5:
            return Mode(best, axes)
        if gain < _CLOSE_ENOUGH and not resized:  # A kink, or the end of a ridge.
            return Mode(best, axes)
        near = near and step < 2  # It was not so near after all.
        radius = min(3 * radius, _LONGEST_MOVE)
    return Mode(best, axes, converged=False)


def _line_search(
    density: Density,
    start: Evaluation,
    directions: Floats,
    slopes: Floats,
    precisions: Floats,
    radius: float,
) -> tuple[Evaluation, float]:
    """Try two lengths of step at once, and shrink the radius until one of them climbs."""
    for attempt in range(5):
        move = directions @ _bounded_step(slopes, precisions, radius)
        # A whole Newton step falls short where a variance is heading for zero.
        is_whole = attempt == 0 and np.linalg.norm(slopes / precisions) <= radius
        other = 2 if is_whole else 0.4
        trials = density.at([start.point + move, start.point + other * move])
        better = max(trials, key=lambda trial: trial.log_density)
        if better.log_density > start.log_density:
            break
        radius = 0.3 * min(other, 1) * float(np.linalg.norm(move))
    return better, radius


def _derivatives(
    density: Density, centre: Evaluation, steps: Floats, crossed: bool
) -> tuple[Floats, Floats]:
    """The gradient and the negative Hessian, from moves along the columns of `steps`."""
    size = len(steps)
    pairs = list(combinations(range(size), 2)) if crossed else []
    moves = [*steps.T, *-steps.T, *(steps[:, i] + steps[:, j] for i, j in pairs)]
    logs = np.array([trial.log_density for trial in density.at(centre.point + m for m in moves)])
    rises = np.where(np.isfinite(logs), logs - centre.log_density, _IMPOSSIBLE)
    forward, backward = rises[:size], rises[size : 2 * size]
    hessian = np.diag(forward + backward)
    for (i, j), rise in zip(pairs, rises[2 * size :], strict=True):
        hessian[i, j] = hessian[j, i] = rise - forward[i] - forward[j]
    inverse = np.linalg.inv(steps)
    return inverse.T @ (forward - backward) / 2, -inverse.T @ hessian @ inverse


def _bounded_step(slopes: Floats, precisions: Floats, radius: float) -> Floats:
    """Newton's step, damped until it is no longer than `radius`."""
    damping = 0.0
    while np.linalg.norm(step := slopes / (precisions + damping)) > radius:
        damping = max(1.3 * damping, 0.1 * precisions.min())
    return step
