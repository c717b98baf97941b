"""Kriging as a scikit-learn regressor."""

from typing import Any, Self

import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from geokrig.api.fitted import fit
from geokrig.arrays import Floats
from geokrig.errors import InputError
from geokrig.option_sets import join_list


class KrigingRegressor(RegressorMixin, BaseEstimator):
    """Bayesian kriging, where X starts with the coordinates and goes on with covariates.

    Parameters
    ----------
    coordinates
        How many leading columns are coordinates: 2, or 1 for a series.
    crs
        The CRS of the coordinates, such as "EPSG:4326" for longitude and latitude.
    trend
        Terms, as for `geokrig.fit`. By default every covariate enters linearly. The coordinates
        are `x` and `y`; covariates have their DataFrame names, or else `x2`, `x3` and so on.

    The others are the options of `geokrig.fit`.

    Attributes
    ----------
    model_
        The `FittedModel`.

    Examples
    --------
    >>> import numpy as np
    >>> X = np.random.default_rng(0).random((60, 2))
    >>> regressor = KrigingRegressor(covariance="matern52").fit(X, np.sin(3 * X[:, 0]))
    >>> mean, sd = regressor.predict([[0.5, 0.5]], return_std=True)
    >>> mean.round(1)
    array([1.])
    """

    def __init__(
        self,
        *,
        coordinates: int = 2,
        crs: str = "none",
        trend: str | None = None,
        model: str = "auto",
        covariance: str = "exponential",
        anisotropy: str = "auto",
        fix: Any = None,
        prior: Any = None,
        inference: str = "bayes",
        neighbours: int | None = None,
        seed: int = 0,
        jobs: int | None = None,
    ) -> None:
        self.coordinates = coordinates
        self.crs = crs
        self.trend = trend
        self.model = model
        self.covariance = covariance
        self.anisotropy = anisotropy
        self.fix = fix
        self.prior = prior
        self.inference = inference
        self.neighbours = neighbours
        self.seed = seed
        self.jobs = jobs

    def fit(self, X: Any, y: Any) -> Self:
        X, y = validate_data(self, X, y, y_numeric=True, ensure_min_samples=3)
        options = self.get_params()
        if options.pop("coordinates") not in (1, 2):
            raise InputError(f"coordinates cannot be {self.coordinates!r}. Give 1 or 2.")
        table = self._table(X)
        axes, covariates = table.columns[: self.coordinates], table.columns[self.coordinates :]
        options |= dict(zip("xy", axes, strict=False))
        if self.trend is None:
            options["trend"] = join_list(covariates, quote=True)
        value = "target"
        while value in table.columns:
            value += "_"
        self.model_ = fit(table.assign(**{value: y}), value, **options)
        return self

    def predict(self, X: Any, return_std: bool = False) -> Floats | tuple[Floats, Floats]:
        """The predictive mean of a new measurement and, on request, its SD."""
        check_is_fitted(self)
        table = self._table(validate_data(self, X, reset=False))
        predictions = self.model_.predict(table, jobs=self.jobs)
        mean, sd = (predictions[name].to_numpy(copy=True) for name in ("mean", "sd"))
        return (mean, sd) if return_std else mean

    def _table(self, X: Floats) -> pd.DataFrame:
        numbered = [f"x{column}" for column in range(X.shape[1])]
        return pd.DataFrame(X, columns=getattr(self, "feature_names_in_", numbered))
