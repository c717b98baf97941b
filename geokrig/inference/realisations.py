"""Joint draws from the predictive distribution, by kriging away an unconditional draw.

If w is a draw of the field and e of the noise, then w plus the universal kriging of y - w - e
has the conditional distribution, the trend's uncertainty included. So any solver will do.
"""

from collections.abc import Callable, Sequence

import numpy as np

from geokrig import progress
from geokrig.arrays import Floats
from geokrig.inference.linear import LinearModel
from geokrig.inference.posterior import Component
from geokrig.inference.predictor import ConditionedComponent
from geokrig.parallel import chunks, parallel_map
from geokrig.solvers.protocol import Places, Values, site_numbers

_BATCH = 4096
_GROUP_BYTES = (
    4e8  # Of factorisations held at once. Draws in a group share a search for neighbours.
)


def realise(
    model: LinearModel,
    places: Places,
    design: Floats,
    target: str,
    draws: Sequence[Values],
    random: np.random.Generator,
    keep: Callable[[int, Floats], None],
) -> None:
    """For each set of parameters, call `keep` with its number and (places, layers) values."""
    sampler = model.recipe.sampler(model.sites, model.as_targets(places))
    held = 8 * (design[..., 0].size + min(len(model.sites), 10_000) ** 2)
    for group in chunks(len(draws), int(np.clip(_GROUP_BYTES // held, 1, 32))):
        progress.report("Simulating", group.start, len(draws))
        fields, conditioned = np.zeros((group.stop - group.start, *design.shape[:2])), []
        for field, values in zip(fields, draws[group], strict=True):
            at_sites, at_targets = sampler(values, random)
            if target != "trend":
                field += at_targets
            if target == "measurement":
                field += random.normal(0, values["nugget"] ** 0.5, field.shape)
            less = _measured(model, at_sites[:, 0], values["nugget"], random)
            conditioned.append(ConditionedComponent(model, Component(1.0, dict(values)), less))
        _add_kriging(fields, conditioned, model, places, design, target)
        for number, field in enumerate(fields, group.start):
            keep(number, field)
    progress.report("Simulating", len(draws), len(draws))


def _measured(
    model: LinearModel, field: Floats, nugget: float, random: np.random.Generator
) -> Floats:
    data = model.data
    if len(field) < len(data):
        field = field[site_numbers(data.places.coordinates)]
    errors = 0 if data.error_variances is None else data.error_variances
    return field + np.sqrt(nugget + errors) * random.standard_normal(len(data))


def _add_kriging(
    fields: Floats,
    conditioned: list[ConditionedComponent],
    model: LinearModel,
    places: Places,
    design: Floats,
    target: str,
) -> None:
    def add(chunk: slice) -> None:
        query = None if target == "trend" else model.prepare(places[chunk])
        whitened = design[chunk].reshape(-1, design.shape[2]) @ model.basis.whitening
        for field, component in zip(fields, conditioned, strict=True):
            field[chunk] += component.moments(query, whitened, target)[0].reshape(
                -1, field.shape[1]
            )

    for _ in parallel_map(add, chunks(len(places), _BATCH)):
        pass
