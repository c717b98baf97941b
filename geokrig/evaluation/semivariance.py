"""Empirical semivariograms, and a model's own.

A bin's semivariance is half the mean squared difference of its pairs.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from geokrig import progress
from geokrig.arrays import Floats, Integers
from geokrig.core.pairs import bin_pairs
from geokrig.core.tree import in_three_dimensions
from geokrig.covariances.parameters import Params
from geokrig.covariances.places import Places
from geokrig.inference.linear import LinearModel
from geokrig.likelihoods.noise import NUGGET
from geokrig.parallel import chunks, parallel_map

MAX_POINTS_PAIRED = 30_000  # Beyond this, about as many pairs are sampled as these would give.
MAX_POINTS_IN_CLOUD = 700


class Binning(NamedTuple):
    width: float
    bins: int
    direction: float | None = None  # Degrees clockwise from north.
    tolerance: float = 90.0
    robust: bool = False


def binned(points: Floats, values: Floats, binning: Binning, seed: int) -> Floats:
    """(bins, 3): pairs, mean distance and semivariance. The last two are NaN in an empty bin."""
    angle = np.radians(binning.direction or 0.0)
    # The slack keeps a pair that is exactly on the edge, as on a lattice, whatever the rounding.
    cone = np.array([np.sin(angle), np.cos(angle), np.cos(np.radians(binning.tolerance)) - 1e-12])

    def sum_pairs(task: tuple[Floats, Floats, range]) -> Floats:
        return bin_pairs(*task, binning.width, binning.bins, cone, binning.robust)

    tasks = list(_tasks(points, values, seed))
    results = progress.tracked(parallel_map(sum_pairs, tasks), "Pairing", len(tasks))
    pairs, distances, differences = np.sum(list(results), axis=0).T
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = differences / pairs
        # The estimator of Cressie and Hawkins (1980), with gstat's correction for bias.
        twice = mean**4 / (0.457 + 0.494 / pairs) if binning.robust else mean
        return np.column_stack([pairs, distances / pairs, twice / 2])


def _tasks(points: Floats, values: Floats, seed: int) -> Iterator[tuple[Floats, Floats, range]]:
    """Pairs are sampled by dealing the points into groups and pairing only within each."""
    groups = int(np.ceil((len(points) / MAX_POINTS_PAIRED) ** 2))
    shuffled = np.random.default_rng(seed).permutation(len(points))
    for members in np.array_split(shuffled, min(groups, len(points) // 2)):
        members = np.sort(members)
        members = members[np.argsort(points[members, 0], kind="stable")]
        axes, own = in_three_dimensions(points[members]).T.copy(), values[members]
        for chunk in chunks(len(members), 1000):
            yield axes, own, range(chunk.start, chunk.stop)


def cloud(points: Floats, binning: Binning, seed: int) -> tuple[Integers, Integers, Floats]:
    """Each pair within the cutoff and the direction, with its distance."""
    sample = np.sort(np.random.default_rng(seed).permutation(len(points))[:MAX_POINTS_IN_CLOUD])
    first, second = sample[np.array(np.triu_indices(len(sample), 1))]
    offsets = points[first] - points[second]
    distances = np.linalg.norm(offsets, axis=1)
    kept = distances <= binning.width * binning.bins
    if binning.direction is not None:
        turn = (np.degrees(np.arctan2(*offsets.T)) - binning.direction + 90) % 180 - 90
        kept &= np.abs(turn) <= binning.tolerance + 1e-9
    return first[kept], second[kept], distances[kept]


def modelled(
    model: LinearModel, params: Params, lags: Floats, binning: Binning, origin: Places
) -> Floats:
    """The model's semivariance between different sites, averaged over the directions binned."""
    dimensions, shares = model.sites.coordinates.shape[1], (np.arange(24) + 0.5) / 12 - 1
    angles = np.radians((binning.direction or 0.0) + binning.tolerance * shares)
    units = np.column_stack([np.sin(angles), np.cos(angles), 0 * angles])[:, :dimensions]
    offsets = lags[:, None, None] * (units if dimensions > 1 else np.sign(units))
    field = model.spec.semivariances(model.sites, params, origin, offsets)
    return params[NUGGET] + field.reshape(len(lags), -1).mean(axis=1)
