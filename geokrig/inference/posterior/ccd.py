"""The posterior from a few points around its mode: the axial part of a central composite design.

As in INLA (Rue, Martino and Chopin, 2009), each axis has a normal of another width on each side.
"""

import numpy as np

from geokrig.arrays import Floats
from geokrig.inference.posterior.density import Density
from geokrig.inference.posterior.draws import (
    Posterior,
    as_components,
    parameter_draws,
    spread_normals,
    trend_updates,
)
from geokrig.inference.posterior.mode import Mode

_DRAWS = 2000
_MAX_SKEW = 3.0  # How far an axis may be stretched before the normal shape is doubted.


def by_ccd(density: Density, mode: Mode, random: np.random.Generator) -> Posterior:
    """From the mode and two *arms* on each axis, which also show how the posterior is skewed."""
    size, centre = len(mode.axes), mode.best
    # At this reach, these weights reproduce the variance of a normal along every axis.
    reach = np.sqrt(size + 1)
    weights = np.concatenate([[1.0], np.full(2 * size, 0.5)]) / (size + 1)
    arms = density.at(centre.point + reach * np.concatenate([mode.axes.T, -mode.axes.T]))

    # A normal of SD s falls by reach^2 / (2 s^2), so each arm's fall gives the SD on its side.
    falls = np.array([centre.log_density - arm.log_density for arm in arms])
    stretches = reach / np.sqrt(2 * np.clip(falls, 1e-3, 1e3))
    reliable = mode.converged and bool((np.abs(np.log(stretches)) < np.log(_MAX_SKEW)).all())
    stretches = np.clip(stretches, 1 / _MAX_SKEW, _MAX_SKEW)
    nodes = [centre, *(centre if arm.gls is None else arm for arm in arms)]

    # On each axis a draw takes one side, the wider one more often.
    forward, backward = stretches.reshape(2, size)
    lengths = np.abs(spread_normals(_DRAWS, size, random))
    ahead = random.random(lengths.shape) < forward / (forward + backward)
    # Each draw is a linear blend of the nodes, in these shares.
    shares = np.hstack([lengths * ahead, lengths * ~ahead]) * stretches / reach
    shares = np.column_stack([1 - shares.sum(axis=1), shares])

    # The scale and the trend, given the draw, are blended in the same way.
    points = shares @ np.array([node.point for node in nodes])
    log_scales = shares @ [node.scale.mean for node in nodes]
    log_scales += centre.scale.sd * spread_normals(_DRAWS, 1, random)[:, 0]
    offsets, roots = trend_updates(nodes)
    sizes = np.exp(shares @ _log_sizes(roots))
    draws = parameter_draws(
        density, points, log_scales, shares @ offsets, lambda z: sizes * (z @ roots[0].T), random
    )
    method = "design" if density.space.free else "fixed"
    return Posterior(method, *draws, as_components(density, nodes, weights), reliable)


def _log_sizes(roots: Floats) -> Floats:
    """Of each coefficient's SD, relative to the first evaluation's."""
    sizes = np.log(np.linalg.norm(roots, axis=2))
    return sizes - sizes[0]
