"""Refuse work that cannot fit in memory, before it is allocated."""

import math
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from geokrig.errors import InputError
from geokrig.inference.linear import LinearModel
from geokrig.inference.predictor import Member
from geokrig.inference.settings import Settings
from geokrig.parallel import available_cores

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_REMEDIES = {
    "exact": "Use --model nearest",
    "kernel": "Space the --knots wider",
    "nearest": "Give fewer --neighbours",
}


def memory_limit() -> float:
    """The least of the machine's memory, a container's, and the process's address space."""
    if sys.platform == "win32":  # It refuses an allocation itself, and does not kill later.
        return math.inf
    import resource

    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    for file in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(file).read_text()))
    return min((limit for limit in limits if limit > 0), default=math.inf)


def check_memory(needed: float, work: str, remedy: str) -> None:
    """`needed` is a lower bound in bytes, so nothing that could have run is refused."""
    if needed > (limit := memory_limit()):
        raise InputError(
            f"{work} needs at least {needed / 1e9:,.1f} GB of memory, and there is "
            f"{limit / 1e9:,.1f} GB. {remedy}."
        )


def check_fitting(model: LinearModel, settings: Settings, jobs: int | None) -> None:
    """Where parameters are free, threads try different values, each with a matrix of its own."""
    free = any(parameter.name not in settings.fixed for parameter in model.parameters())
    # Only two are sure to be busy at once.
    matrices = min(jobs or available_cores(), 2) if free else 1
    solver = model.recipe.solver
    if solver == "tapered":  # Its own limits, on all the sites and not a first sample of them.
        _ = model.solver.cost
    check_memory(
        matrices * _matrix_bytes(model) + _neighbour_bytes(model),
        f"--model {solver} on {len(model.sites):,} sites",
        _REMEDIES.get(solver, "") + ", or --jobs 1" * (matrices > 1 and solver != "nearest"),
    )


def check_predicting(members: Sequence[Member]) -> None:
    """A predictor keeps a matrix for each component of the posterior."""
    count = sum(len(member.components) for member in members)
    check_memory(
        sum(len(each) * _matrix_bytes(model) + _neighbour_bytes(model) for model, each in members),
        f"Predicting from this posterior ({count:,} sets of parameters)",
        "Fit with --model nearest, or with --inference plugin, which keeps one set",
    )


def _matrix_bytes(model: LinearModel) -> int:
    if model.recipe.solver == "exact":
        return 8 * len(model.sites) ** 2
    return 8 * len(model.recipe.knots.points) ** 2 if model.recipe.knots else 0


def _neighbour_bytes(model: LinearModel) -> int:
    sites = len(model.sites)
    return 4 * sites * min(model.recipe.neighbours or 0, sites)
