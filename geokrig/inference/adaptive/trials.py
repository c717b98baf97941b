"""Predict held-out rows under any candidate model, and measure the roughness around them.

The roughness near a held-out row comes from its own fold's other rows alone, just as a map's will
come from data that do not include the cell.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from geokrig import progress
from geokrig.arrays import Booleans, Floats, Integers
from geokrig.core.horizons import whole_sites
from geokrig.core.tree import Tree, build_tree, nearest
from geokrig.covariances.covariance import Covariance
from geokrig.covariances.places import Places, site_starts, stretched
from geokrig.covariances.vertical import Vertical
from geokrig.inference.adaptive.holdouts import choose_holdouts
from geokrig.inference.adaptive.neighbourhoods import ModelAtMode, Neighbourhoods
from geokrig.inference.predictive.variance import Nearby, Roughness
from geokrig.likelihoods.limits import Limits
from geokrig.parallel import chunks, parallel_map
from geokrig.solvers.nearest.neighbours import Neighbours
from geokrig.solvers.nearest.spec import Nearest

_COARSE = 5  # The coarse roughness is among one site in this many: over twice as far apart.
_MIN_COARSE_SITES = 20
_OTHER_SITES = 12  # That predict a site, for its roughness. More would only refine a noisy figure.
_MAX_OTHER_ROWS = 60
_STRIPED = 2.0  # For scattered sites the factor is 1, whatever the anisotropy.


@dataclass(frozen=True)
class Sites:
    """The data's distinct places, with one row to stand for each."""

    places: Places
    vertical: Vertical
    seed: int

    @cached_property
    def points(self) -> Floats:
        return self.places.site_coordinates

    @cached_property
    def rows(self) -> Integers:
        starts = site_starts(self.places.coordinates)
        sizes = np.diff(starts, append=len(self.places))
        return starts + np.random.default_rng(self.seed).integers(sizes)

    @cached_property
    def units(self) -> Places:
        """What a model has as its `sites`: these, or their horizons."""
        return self.vertical.units(self.places)[1]

    @cached_property
    def unit_starts(self) -> Integers:
        return np.append(site_starts(self.units.coordinates), len(self.units))

    @cached_property
    def neighbours(self) -> Neighbours:
        return Nearest(Covariance(vertical=self.vertical)).build(self.units).neighbours

    @cached_property
    def spacings(self) -> list[tuple[Integers, Tree]]:
        """All the sites, and an evenly thinned part of them, each with its tree."""
        everything = np.arange(len(self.points)), build_tree(self.points)
        thinned = np.sort(np.argsort(everything[1].slots)[::_COARSE])
        if len(thinned) < _MIN_COARSE_SITES:
            return [everything, everything]
        return [everything, (thinned, build_tree(self.points[thinned]))]

    def left_out(self, wanted: Integers, members: Integers, tree: Tree) -> Neighbourhoods:
        """The wanted members, each from its nearest others in their tree."""
        sites, count = members[wanted], min(_OTHER_SITES + 1, tree.size)
        parts = [self.points[sites[chunk]] for chunk in chunks(len(sites), 8192)]
        found = np.vstack(list(parallel_map(lambda part: nearest(tree, part, count)[0], parts)))
        others = members[found[:, 1:]]
        units, fading = whole_sites(self.unit_starts, others, np.empty(0), _MAX_OTHER_ROWS)
        return Neighbourhoods(self.rows[sites], units, fading)

    def surrounding(self, sites: Integers, kept: Booleans) -> Neighbourhoods:
        """Each of these sites from the kept ones, much as a map of `nearest` would be."""
        return Neighbourhoods(
            self.rows[sites], *self.neighbours.few_around(self.points[sites], kept)
        )


class _Spacing(NamedTuple):
    """The rows whose errors make up the probes' roughness, at one spacing."""

    left_out: Neighbourhoods
    nearby: Nearby  # Its sites are positions in `left_out`.


class Trials:
    def __init__(self, places: Places, mapped: Floats, vertical: Vertical, seed: int) -> None:
        self.sites = sites = Sites(places, vertical, seed)
        self.holdouts = holdouts = choose_holdouts(
            sites.points, mapped, np.random.default_rng(seed)
        )

        def prepare(fold: int) -> tuple[Neighbourhoods, list[_Spacing]]:
            own, kept = holdouts.sites[holdouts.folds == fold], holdouts.kept[fold]
            spacings = [
                self._nearby(own, members, tree.among(kept[members]))
                for members, tree in sites.spacings
            ]
            return sites.surrounding(own, kept), spacings

        folds = np.unique(holdouts.folds).tolist()
        prepared = progress.tracked(parallel_map(prepare, folds), "Holding data out", len(folds))
        probes, nearby = zip(*prepared, strict=True)
        self._probes = Neighbourhoods.joined(probes)
        self._spacings = [_joined(parts) for parts in zip(*nearby, strict=True)]

    @property
    def rows(self) -> Integers:
        """Of the probes."""
        return self._probes.rows

    def _nearby(self, probes: Integers, members: Integers, tree: Tree) -> _Spacing:
        nearby = Nearby.find(tree, self.sites.points[probes])
        needed, positions = np.unique(nearby.sites, return_inverse=True)
        left_out = self.sites.left_out(needed, members, tree)
        return _Spacing(left_out, nearby._replace(sites=positions.reshape(nearby.sites.shape)))

    def krige(self, fitted: ModelAtMode) -> tuple[Floats, Floats]:
        """The probes' means and variances, on the model's own scale."""
        return self._probes.krige(fitted)

    def roughness(self, gauge: ModelAtMode) -> list[Floats]:
        """Its log around each probe, at each spacing, from the errors of this model."""
        return [
            each.nearby.log_roughness(_standardised_errors(each.left_out, gauge))
            for each in self._spacings
        ]

    def roughness_everywhere(self, gauge: ModelAtMode) -> tuple[Roughness, ...]:
        """From all the data, for a map."""
        found = []
        for members, tree in self.sites.spacings:
            batches = [np.arange(len(members))[chunk] for chunk in chunks(len(members), 100_000)]
            errors = [
                _standardised_errors(self.sites.left_out(batch, members, tree), gauge)
                for batch in progress.tracked(batches, "Measuring roughness", len(batches))
            ]
            found.append(Roughness(self.sites.points[members], np.concatenate(errors)))
        return tuple(found)

    def makes_stripes(self, azimuth: float, ratio: float) -> bool:
        """Whether this anisotropy binds sites to their own survey line, and cuts off the cells.

        Held-out sites lie on the lines too, so their scores would flatter it.
        """

        def isolation(azimuth: float, ratio: float) -> float:
            """A cell's distance from the data, over a site's from the other sites."""
            points = stretched(self.sites.points, azimuth, ratio)
            tree, cells = build_tree(points), stretched(self.holdouts.map_places, azimuth, ratio)
            between_sites = nearest(tree, points[self.holdouts.sites], 2)[1][:, 1]
            return float(np.median(nearest(tree, cells, 1)[1]) / np.median(between_sites))

        return isolation(azimuth, ratio) > _STRIPED * isolation(0, 1)

    def plain_roughness(self, values: Floats) -> Floats:
        """With no model: how far the values near each probe are from their neighbours' means."""
        fine = self._spacings[0]
        first_rows = self.sites.vertical.units(self.sites.places)[0]
        unit_means = np.add.reduceat(values, first_rows) / np.diff(first_rows, append=len(values))
        others = fine.left_out.neighbours
        means = np.mean(unit_means[others], axis=1, where=others >= 0)
        return fine.nearby.average(np.abs(values[fine.left_out.rows] - means))


def _joined(parts: Sequence[_Spacing]) -> _Spacing:
    width, start = max(part.nearby.sites.shape[1] for part in parts), 0
    padded = []
    for left_out, (sites, weights, amid) in parts:
        padding = [(0, 0), (0, width - sites.shape[1])]
        padded.append((np.pad(sites + start, padding), np.pad(weights, padding), amid))
        start += len(left_out.rows)
    nearby = Nearby(*map(np.concatenate, zip(*padded, strict=True)))
    return _Spacing(Neighbourhoods.joined([part.left_out for part in parts]), nearby)


def _standardised_errors(left_out: Neighbourhoods, gauge: ModelAtMode) -> Floats:
    model, (means, variances) = gauge.model, left_out.krige(gauge)
    data = model.data[left_out.rows]
    if data.error_variances is not None:
        variances = variances + data.error_variances
    sds = np.sqrt(np.maximum(variances, 1e-12 * model.ols.variance))
    errors: Floats = np.abs(data.values - means) / sds
    if isinstance(data.outcomes, Limits):
        errors = data.outcomes.error_sizes(means, sds)
    return np.nan_to_num(errors, nan=1.0)  # A singular neighbourhood gets an ordinary error.
