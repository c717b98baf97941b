"""The posterior: draws of every parameter, and weighted covariances to predict with."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geokrig.arrays import Floats, Integers
from geokrig.inference.density import Density, Evaluation
from geokrig.inference.diagnostics import normal_scores
from geokrig.inference.mode import Mode
from geokrig.inference.sampler import CHAINS, sample

_DESIGN_DRAWS = 2000
_MOST_SKEW = 3.0  # How far an axis of the design may be stretched before it is doubted.


class Component(NamedTuple):
    """One term of the predictive mixture."""

    weight: float
    values: dict[str, float]
    scale_sd: float = 0.0  # Of the log of a factor, with mean 1, that multiplies its variances.


@dataclass(frozen=True)
class Posterior:
    method: str  # "metropolis", "design" or "fixed"
    parameters: dict[str, Floats]  # Draws, chain after chain; a held parameter is constant.
    coefficients: Floats  # (draws, trend coefficients)
    components: list[Component]
    reliable: bool = True

    @property
    def chains(self) -> int:
        return CHAINS if self.method == "metropolis" else 1

    def draw_at(self, level: float) -> dict[str, float]:
        """The draw that lies this share of the way through them."""
        return {name: float(d[int(level * len(d))]) for name, d in self.parameters.items()}

    def medians(self) -> dict[str, float]:
        return {name: float(np.median(draws)) for name, draws in self.parameters.items()}


def by_sampling(
    density: Density, mode: Mode, draws: int, candidates: int, random: np.random.Generator
) -> Posterior:
    states = sample(density, mode, draws, random)
    points = np.array([state.point for state in states])
    levels = random.permutation((np.arange(len(states)) + 0.5) / len(states))
    log_scales = np.array([s.scale.quantile(u) for s, u in zip(states, levels, strict=True)])
    offsets, roots = _trend_updates(states)
    chosen = np.linspace(0, len(states) - 1, candidates).astype(int)
    values = density.space.values(points.T, np.array([s.scale.log_of_mean for s in states]))
    sizes = np.column_stack([values[name] for name in density.space.free])
    weights = _calibrated(points, sizes, chosen)
    components = _components(density, [states[i] for i in chosen], weights)
    draws_made = _draws(density, points, log_scales, offsets, roots, random)
    return Posterior("metropolis", *draws_made, components)


def by_design(density: Density, mode: Mode, random: np.random.Generator) -> Posterior:
    """From the mode and two points on each axis, which also show how the posterior is skewed."""
    size, centre = len(mode.axes), mode.best
    reach = np.sqrt(size + 1)
    moves = reach * np.concatenate([mode.axes.T, -mode.axes.T])
    arms = density.at(centre.point + moves)
    drops = np.array([centre.log_density - arm.log_density for arm in arms])
    stretches = reach / np.sqrt(2 * np.clip(drops, 1e-3, 1e3))
    reliable = mode.converged and bool((np.abs(np.log(stretches)) < np.log(_MOST_SKEW)).all())
    stretches = np.clip(stretches, 1 / _MOST_SKEW, _MOST_SKEW)
    arms = [centre if arm.update is None else arm for arm in arms]

    # Split normals: on each axis a draw takes one side, the wider one more often.
    forward, backward = stretches.reshape(2, size)
    lengths = np.abs(_spread_normals(_DESIGN_DRAWS, size, random))
    ahead = random.random(lengths.shape) < forward / (forward + backward)
    shares = np.hstack([lengths * ahead, lengths * ~ahead]) * stretches / reach
    shares = np.column_stack([1 - shares.sum(axis=1), shares])

    # What depends on the point is interpolated between the centre and the arms.
    design = [centre, *arms]
    points = shares @ np.array([each.point for each in design])
    log_scales = shares @ [each.scale.mean for each in design]
    log_scales += centre.scale.sd * _spread_normals(_DESIGN_DRAWS, 1, random)[:, 0]
    offsets, roots = _trend_updates(design)
    roots = roots[:1] * np.exp(shares @ _log_sizes(roots))[:, :, None]
    weights = np.concatenate([[1.0], np.full(2 * size, 0.5)]) / (size + 1)
    draws = _draws(density, points, log_scales, shares @ offsets, roots, random)
    method = "design" if density.space.free else "fixed"
    return Posterior(method, *draws, _components(density, design, weights), reliable)


def _log_sizes(roots: Floats) -> Floats:
    """Of each coefficient's SD, relative to the first evaluation's."""
    sizes = np.log(np.linalg.norm(roots, axis=2))
    return sizes - sizes[0]


def _trend_updates(evaluations: list[Evaluation]) -> tuple[Floats, Floats]:
    updates = [each.update for each in evaluations if each.update is not None]
    return np.array([u.offsets for u in updates]), np.array([u.root for u in updates])


def _spread_normals(count: int, columns: int, random: np.random.Generator) -> Floats:
    """A Latin hypercube, whose columns have next to no Monte Carlo error of their own."""
    return random.permuted(np.tile(normal_scores(count)[:, None], columns), axis=0)


def _draws(
    density: Density,
    points: Floats,
    log_scales: Floats,
    offsets: Floats,
    roots: Floats,
    random: np.random.Generator,
) -> tuple[dict[str, Floats], Floats]:
    values = density.space.values(points.T, log_scales)
    parameters = {name: np.full(len(points), value, float) for name, value in values.items()}
    if "azimuth" in density.space.free:
        parameters["azimuth"] = unwrap_azimuths(parameters["azimuth"])
    noise = _spread_normals(len(points), offsets.shape[1], random) * np.exp(log_scales / 2)[:, None]
    offsets = offsets + np.einsum("dij,dj->di", roots, noise)
    return parameters, density.model.basis.original(offsets)


def unwrap_azimuths(azimuths: Floats) -> Floats:
    """Within 90 degrees of their mean direction, so that 179 and 1 count as close."""
    centre = np.degrees(np.angle(np.exp(2j * np.radians(azimuths)).sum())) / 2 % 180
    return centre + (azimuths - centre + 90) % 180 - 90


def _components(density: Density, chosen: list[Evaluation], weights: Floats) -> list[Component]:
    def component(each: Evaluation, weight: float) -> Component:
        values = density.space.values(each.point, each.scale.log_of_mean)
        return Component(float(weight), {k: float(v) for k, v in values.items()}, each.scale.sd)

    return [component(*pair) for pair in zip(chosen, weights, strict=True)]


def _calibrated(points: Floats, sizes: Floats, chosen: Integers) -> Floats:
    """Weights under which the chosen draws have the same moments as all the draws."""
    centred = (points - points.mean(axis=0)) / (points.std(axis=0) + 1e-12)
    first, second = np.triu_indices(points.shape[1])
    # The parameters' own means carry the long tails that their logs hide.
    higher = [centred[:, first] * centred[:, second], sizes / np.abs(sizes).mean(axis=0)]
    moments = np.column_stack([np.ones(len(points)), centred, *higher])[:, : len(chosen) // 2]
    equal = np.full(len(chosen), 1 / len(chosen))
    shortfall = moments.mean(axis=0) - equal @ moments[chosen]
    weights = np.maximum(equal + np.linalg.lstsq(moments[chosen].T, shortfall)[0], 0)
    return weights / weights.sum()
