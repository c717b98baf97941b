"""Independence Metropolis-Hastings, with a proposal that it fits to the posterior itself.

Proposals do not depend on the chain's state, so they are all evaluated side by side.
"""

from typing import NamedTuple

import numpy as np

from geokrig import progress
from geokrig.arrays import Floats
from geokrig.errors import InputError
from geokrig.inference.density import Density, Evaluation
from geokrig.inference.diagnostics import diagnose
from geokrig.inference.mode import Mode
from geokrig.inference.proposal import Proposal
from geokrig.parallel import chunks

CHAINS = 4
_WANTED_SHARE = 0.2  # Of the first run's draws that must be effective, or it runs again, longer.
_MOST_RUNS = 3


class _Run(NamedTuple):
    proposal: Proposal
    evaluations: list[Evaluation]


def sample(
    density: Density, mode: Mode, draws: int, random: np.random.Generator
) -> list[Evaluation]:
    """At least `draws` states, chain after chain."""
    pilot = Proposal.around(mode.best.point, 1.35 * mode.axes)
    runs = [_run(density, pilot, max(draws // 5, 25 * len(mode.axes)), random, "Tuning")]
    for attempt in range(_MOST_RUNS):
        runs.append(_run(density, _refit(runs), draws * 2**attempt, random, "Sampling"))
        states = _accept(runs[-1], random)
        chains = np.array([state.point for state in states]).T.reshape(len(mode.axes), CHAINS, -1)
        if min(diagnose(coordinate)[0] for coordinate in chains) > _WANTED_SHARE * draws:
            break
    return states


def _run(
    density: Density, proposal: Proposal, count: int, random: np.random.Generator, stage: str
) -> _Run:
    points, batches = proposal.draw(count, random), chunks(count, 40)
    tracked = progress.tracked(batches, stage, len(batches))
    evaluations = [each for batch in tracked for each in density.at(points[batch])]
    if all(each.update is None for each in evaluations):
        raise InputError(
            "The posterior is too narrow to sample: every value near its mode is impossible. "
            "Widen the --prior, or hold that parameter with --fix."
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
    weights = np.minimum(weights, weights.mean() * np.sqrt(len(weights)))  # Tame the largest.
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
