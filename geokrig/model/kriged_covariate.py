"""A covariate that is measured at points of its own, and kriged to wherever it is needed."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from pyproj import CRS

from geokrig.arrays import Floats, Integers
from geokrig.core.tree import Tree, build_tree, nearest
from geokrig.covariances.places import Places
from geokrig.inference.predictive.kriging import universal_kriging
from geokrig.inference.predictive.variance import Variance
from geokrig.likelihoods.mixture import Mixture
from geokrig.likelihoods.noise import NUGGET
from geokrig.messages import Messages, counted
from geokrig.model.result import Fit
from geokrig.parallel import chunks, parallel_map
from geokrig.solvers.protocol import LeavesOneOut

_SAME_PLACE = 0.005  # Of the usual distance between its sites. Files round their coordinates.


@dataclass(frozen=True, eq=False)
class KrigedCovariate:
    fit: Fit  # With a constant mean, and one value of each parameter.
    name: str

    @property
    def classes(self) -> Mapping[int, str]:
        return {}

    @property
    def messages(self) -> Messages:
        sites = counted(self.fit.dataset.site_count, "site")
        found = Messages([f"{self.name} is kriged from {sites}, and its error is in the SD."])
        for each in self.fit.messages.warnings:
            found.warn(each.code, f"In the covariate {self.name}: {each.template}")
        return found

    def measured_at(self, xy: Floats, crs: CRS | None) -> Floats:
        sites = self._same_sites(self.fit.dataset.schema.plane.project(xy, crs))
        return np.where(sites < 0, np.nan, self._at_sites[0, sites])

    def sample(self, xy: Floats, crs: CRS | None) -> Floats:
        """Seven columns. The first is the measurement at that very place, or NaN.

        The mean and the variances of the surface and of the noise follow: from all the data, and
        then without that measurement.
        """
        coordinates = self.fit.dataset.schema.plane.project(xy, crs)
        found, rows = np.full((len(xy), 7), np.nan), np.flatnonzero(np.isfinite(coordinates[:, 0]))
        parts, predictor = [rows[chunk] for chunk in chunks(len(rows), 8192)], self.fit.predictor()

        def predict(part: Integers) -> Floats:
            places = Places(coordinates[part])
            surface = predictor.stationary(places, np.ones((len(part), 1)), "surface")
            return self._moments(surface, places, self.fit.variance)

        for part, moments in zip(parts, parallel_map(predict, parts), strict=True):
            found[part, 1:] = np.tile(moments.T, 2)
        sites = self._same_sites(coordinates)
        if len(same := np.flatnonzero(sites >= 0)):
            found[same[:, None], [0, 4, 5, 6]] = self._at_sites[:, sites[same]].T
        return found

    def _moments(self, surface: Mixture, places: Places, variance: Variance) -> Floats:
        likelihood, nugget = self.fit.dataset.schema.likelihood, self._params[NUGGET]
        whole = replace(surface, variances=surface.variances + nugget)
        values = likelihood.prediction(variance.adjust(whole, places, 0.0))
        lasting = surface.sd**2 / np.maximum(whole.sd**2, 1e-300)
        return np.array([values.mean, lasting * values.sd**2, (1 - lasting) * values.sd**2])

    @property
    def _params(self) -> dict[str, float]:
        return self.fit.posterior.components[0].params

    @cached_property
    def _at_sites(self) -> Floats:
        """Each site's mean measurement, and its moments from all the other sites."""
        params = self._params
        model, measured = self.fit.model.given(params), self.fit.dataset.measured
        assert isinstance(model.solver, LeavesOneOut)
        noise, columns, within = model.replicates.reduce(params)
        between, kriged = model.solver.without_each(params, noise, columns)
        gls = model.combine(between, within, params)
        surface = Mixture.single(*universal_kriging(kriged, columns[:, :-1], model.ols, gls))
        moments = self._moments(surface, model.sites, self.fit.variance.for_own_sites())
        counts = np.diff(model.starts, append=len(measured))
        return np.vstack([np.add.reduceat(measured, model.starts) / counts, moments])

    def _same_sites(self, coordinates: Floats) -> Integers:
        """-1 where it has none."""
        tree, tolerance = self._search
        sites, distances = nearest(tree, np.nan_to_num(coordinates, nan=1e30), 1)
        return np.where(distances[:, 0] <= tolerance, sites[:, 0], -1)

    @cached_property
    def _search(self) -> tuple[Tree, float]:
        points = self.fit.model.sites.coordinates
        tree = build_tree(points)
        return tree, _SAME_PLACE * float(np.median(nearest(tree, points, 2)[1][:, 1]))
