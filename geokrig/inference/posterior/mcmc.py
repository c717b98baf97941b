"""Independence Metropolis-Hastings (Tierney, 1994), with a proposal fitted to the posterior.

With weights w = posterior / proposal, a chain moves with probability min(1, w_new / w_current).
Proposals do not depend on the chain's state, so the emulator takes them all at once. The chains
share the proposal, so R-hat can show one that sticks, but not a mode that all of them miss.
"""

from typing import NamedTuple

import numpy as np

from geokrig.arrays import Floats, Integers
from geokrig.errors import InputError
from geokrig.inference.posterior.density import Density, Evaluation, VarianceScale
from geokrig.inference.posterior.diagnostics import diagnose
from geokrig.inference.posterior.draws import (
    CHAINS,
    Posterior,
    as_components,
    parameter_draws,
    trend_updates,
)
from geokrig.inference.posterior.emulator import Emulator
from geokrig.inference.posterior.mode import Mode
from geokrig.inference.posterior.proposal import Proposal

_WANTED_SHARE = 0.2  # Of the first run's draws that must be effective, or it runs again, longer.
_MAX_RUNS = 3
_PILOT_WIDTH = 1.35  # In SDs at the mode. Too wide wastes a few draws; too narrow misses the skew.


class _Run(NamedTuple):
    proposal: Proposal
    evaluations: list[Evaluation]


def by_mcmc(
    density: Density, mode: Mode, draws: int, candidates: int, random: np.random.Generator
) -> Posterior:
    """`candidates` of the draws, evenly spaced, become the components."""
    states = _sample(density, mode, draws, random)
    points = np.array([state.point for state in states])
    levels = random.permutation((np.arange(len(states)) + 0.5) / len(states))
    scales = VarianceScale(*map(np.array, zip(*(state.scale for state in states), strict=True)))
    log_scales = scales.quantiles(levels)
    offsets, roots = trend_updates(states)
    chosen = np.linspace(0, len(states) - 1, candidates).astype(int)
    params = density.space.params(points.T, scales.log_of_mean)
    sizes = np.column_stack([params[name] for name in density.space.free])
    weights = _calibrated(points, sizes, chosen)
    components = as_components(density, [states[i] for i in chosen], weights)
    draws_made = parameter_draws(density, points, log_scales, offsets, roots, random)
    return Posterior("metropolis", *draws_made, components)


def _calibrated(points: Floats, sizes: Floats, chosen: Integers) -> Floats:
    """Weights under which the chosen draws have the same moments as all the draws."""
    centred = (points - points.mean(axis=0)) / (points.std(axis=0) + 1e-12)
    first, second = np.triu_indices(points.shape[1])
    # The parameters' own means carry the long tails that their logs hide.
    higher = [centred[:, first] * centred[:, second], sizes / np.abs(sizes).mean(axis=0)]
    moments = np.column_stack([np.ones(len(points)), centred, *higher])[:, : len(chosen) // 2]
    equal = np.full(len(chosen), 1 / len(chosen))
    # The least change to equal weights that makes up the shortfall in every moment.
    shortfall = moments.mean(axis=0) - equal @ moments[chosen]
    weights = np.maximum(equal + np.linalg.lstsq(moments[chosen].T, shortfall)[0], 0)
    return weights / weights.sum()


def _sample(
    density: Density, mode: Mode, draws: int, random: np.random.Generator
) -> list[Evaluation]:
    """At least `draws` states, chain after chain."""
    pilot = Proposal.around(mode.best.point, _PILOT_WIDTH * mode.axes)
    emulator = Emulator(density, mode.best)
    runs = [_run(emulator, pilot, max(draws // 5, 25 * len(mode.axes)), random)]
    for attempt in range(_MAX_RUNS):
        runs.append(_run(emulator, _refit(runs), draws * 2**attempt, random))
        states = _accept(runs[-1], random)
        chains = np.array([state.point for state in states]).T.reshape(len(mode.axes), CHAINS, -1)
        if min(diagnose(coordinate)[0] for coordinate in chains) > _WANTED_SHARE * draws:
            break
    return states


def _run(emulator: Emulator, proposal: Proposal, count: int, random: np.random.Generator) -> _Run:
    evaluations = emulator.at(proposal.draw(count, random), proposal)
    if all(each.gls is None for each in evaluations):
        raise InputError(
            "The posterior is too narrow to sample: every value near its mode is impossible. "
            "Widen the `--prior`, or hold that parameter with `--fix`.",
            code="singular",
        )
    return _Run(proposal, evaluations)


def _unpack(evaluations: list[Evaluation]) -> tuple[Floats, Floats]:
    points = np.array([each.point for each in evaluations])
    return points, np.array([each.log_density for each in evaluations])


def _refit(runs: list[_Run]) -> Proposal:
    """Match the posterior's moments, estimated by importance weighting of all runs so far."""
    points, logs = _unpack([each for run in runs for each in run.evaluations])
    proposed = [run.proposal.log_density(points) + np.log(len(run.evaluations)) for run in runs]
    logs -= np.logaddexp.reduce(proposed)
    weights = np.exp(logs - logs.max())
    weights = np.minimum(weights, weights.mean() * np.sqrt(len(weights)))  # Ionides (2008).
    return runs[-1].proposal.refitted(points, weights / weights.sum())


def _accept(run: _Run, random: np.random.Generator) -> list[Evaluation]:
    points, logs = _unpack(run.evaluations)
    logs -= run.proposal.log_density(points)
    weights = np.exp(logs - logs.max())
    thresholds = np.log(random.random(len(logs)))
    states = []
    for chain in np.arange(len(logs)).reshape(CHAINS, -1):
        # A start drawn by weight is a draw from the posterior, so nothing need be discarded.
        current = random.choice(len(logs), p=weights / weights.sum())
        for proposed in chain:
            if thresholds[proposed] < logs[proposed] - logs[current]:
                current = proposed
            states.append(run.evaluations[current])
    return states
