"""Areas to average over, as weighted nodes: the polygons of a file, or the cells of a map."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from geokrig.arrays import Floats, Integers
from geokrig.covariances.places import Places
from geokrig.data.schema import Batch
from geokrig.inference.predictive.averages import Averages, Marginals, average_blocks
from geokrig.inference.predictive.predictor import Predictor
from geokrig.likelihoods.mixture import Mixture

NODES_AT_ONCE = 16_384
_MOST_COMPONENTS = 32
_MARGINALS = len(Marginals._fields)


class Effort(NamedTuple):
    draws: int
    data: int  # A node's neighbours among the data,
    nodes: int  # and among the earlier nodes.


FINE = Effort(draws=1024, data=48, nodes=32)


@dataclass(frozen=True)
class Blocks:
    """With the same layers in all."""

    parts: Sequence[Batch]  # Of the nodes. Each is predicted in one call.
    order: Integers  # Brings the nodes block by block, with the widely spread ones of each first.
    starts: Integers  # Each block's first node in that order, and then their count.
    shares: Floats  # Each node's of its block, in that order.
    effort: Effort

    def __len__(self) -> int:
        return len(self.starts) - 1

    def averages(
        self, predictor: Predictor, target: str, thresholds: Sequence[float] = ()
    ) -> list[list[Averages]]:
        """For each layer, in runs of blocks. `thresholds` are for the share of the area."""
        found, scale_sds = zip(*(_marginals(predictor, p, target) for p in self.parts), strict=True)
        # The parts of a map may or may not have merged their components.
        count = len(found[0]) if len(set(map(len, found))) == 1 else _MARGINALS
        marginals = np.concatenate([each[:count] for each in found], axis=1)[:, self.order]
        coordinates = np.vstack([part.places.coordinates for part in self.parts])[self.order]
        design = np.vstack([part.design for part in self.parts])[self.order]
        joint, intervals = predictor.joint_errors(), self.parts[0].places.intervals
        layers: list[list[Averages]] = [[] for _ in range(design.shape[1])]
        for blocks in runs(np.diff(self.starts)):
            nodes = slice(self.starts[blocks.start], self.starts[blocks.stop])
            starts = self.starts[blocks.start : blocks.stop + 1] - nodes.start
            earlier = joint.earlier_nodes(coordinates[nodes], starts, self.effort.nodes)
            for layer, kept in enumerate(layers):
                interval = None if intervals is None else intervals[0, [layer]]
                places, rows = Places.layered(coordinates[nodes], interval), design[nodes, layer]
                between = marginals[_MARGINALS:, nodes, layer].T
                if target == "trend":
                    errors = joint.of_trend(rows, between)
                else:
                    errors = joint.at(places, rows, between, starts, earlier, self.effort.data)
                own = Marginals(*marginals[:_MARGINALS, nodes, layer].copy())
                kept.append(
                    average_blocks(
                        starts,
                        self.shares[nodes],
                        own,
                        errors,
                        predictor.likelihood,
                        thresholds,
                        self.effort.draws,
                        scale_sds[0],
                    )
                )
        return layers


def runs(sizes: Integers) -> list[slice]:
    """Consecutive blocks, with about as many nodes in all as are worked on at once."""
    numbers = (sizes.cumsum() - sizes) // NODES_AT_ONCE
    edges = [*np.flatnonzero(np.diff(numbers, prepend=-1)).tolist(), len(sizes)]
    return list(map(slice, edges, edges[1:]))


def _marginals(predictor: Predictor, nodes: Batch, target: str) -> tuple[Floats, float]:
    """An array (rows, nodes, layers), and the doubt in the variance.

    The rows are the `Marginals`, and then each component's departure from the mean.
    """
    places = nodes.places
    lasting = predictor.stationary(
        places, nodes.design, "trend" if target == "trend" else "surface"
    )
    nugget, profiles = predictor.nugget * (target == "measurement"), np.zeros(len(lasting.mean))
    if target != "trend":
        profiles = np.tile(predictor.joint_errors().profile_variances(places), len(places))
    whole = replace(lasting, variances=lasting.variances + nugget)
    local = predictor.adjusted(whole, places, target)
    factors = (local.sd / np.maximum(whole.sd, 1e-150)) ** 2
    values = predictor.likelihood.prediction(local)
    sds = np.sqrt(factors * np.maximum(lasting.sd**2 - profiles, 0))
    found = Marginals(local.mean, sds, factors * (nugget + profiles), values.mean, values.sd)
    # Under a curved scale the mean grows with the variance, so a doubt in that is a doubt in it.
    lift = np.nan_to_num(values.transform.forward(values.mean) - local.mean, posinf=0, neginf=0)
    rows = np.vstack([found, _departures(whole, lift)])
    return rows.reshape(len(rows), len(places), -1), float(local.weights @ local.scale_sds)


def _departures(mixture: Mixture, lift: Floats) -> Floats:
    """How the doubt in the parameters moves the mean, which it does alike over wide areas."""
    of_scale = lift[None] * (mixture.weights @ mixture.scale_sds)
    if len(mixture.weights) == 1:
        return of_scale
    heaviest = np.argsort(-mixture.weights, kind="stable")[:_MOST_COMPONENTS]
    weights = mixture.weights[heaviest] / mixture.weights[heaviest].sum()
    variances = mixture.variances
    shares = variances[heaviest] / (mixture.weights @ variances + 1e-300) - 1
    moves = mixture.means[heaviest] - mixture.mean + lift * shares
    return np.vstack([of_scale, np.sqrt(weights)[:, None] * moves])
