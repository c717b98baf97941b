"""Slow, plain computations that share no code with geokrig."""

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

CORRELATIONS = {
    "exponential": lambda h: np.exp(-h),
    "matern32": lambda h: (1 + h) * np.exp(-h),
    "matern52": lambda h: (1 + h + h**2 / 3) * np.exp(-h),
    "gaussian": lambda h: np.exp(-(h**2)),
    "spherical": lambda h: np.where(h < 1, 1 - 1.5 * h + 0.5 * h**3, 0),
}


def covariance(a, b, values, family="exponential"):
    if "ratio" in values:
        angle = np.radians(values["azimuth"])
        axes = np.array([[np.sin(angle), np.cos(angle)], [np.cos(angle), -np.sin(angle)]])
        a, b = (points @ axes.T / [1, values["ratio"]] for points in (a, b))
    return values["partial_sill"] * CORRELATIONS[family](cdist(a, b) / values["range"])


def universal_kriging(among, across, prior, design, target_design, y):
    """Mean and variance from the bordered system, given the data's full covariance."""
    terms = design.shape[1]
    system = np.block([[among, design], [design.T, np.zeros((terms, terms))]])
    right = np.vstack([across.T, target_design.T])
    weights = np.linalg.solve(system, right)
    return weights[: len(y)].T @ y, prior - np.sum(weights * right, axis=0)


def restricted_log_likelihood(among, design, y):
    inverse = np.linalg.inv(among)
    precision = design.T @ inverse @ design
    residuals = y - design @ np.linalg.solve(precision, design.T @ inverse @ y)
    logs = np.linalg.slogdet(among)[1] + np.linalg.slogdet(precision)[1]
    return -(logs + residuals @ inverse @ residuals) / 2


def simulate(count, seed=0, family="exponential", xy=None, **values):
    """A table of x, y and value on the unit square, with mean 10."""
    values = {"partial_sill": 1.0, "range": 0.2, "nugget": 0.1} | values
    random = np.random.default_rng(seed)
    xy = random.random((count, 2)) if xy is None else xy
    matrix = covariance(xy, xy, values, family) + (values["nugget"] + 1e-10) * np.eye(count)
    field = np.linalg.cholesky(matrix) @ random.standard_normal(count)
    return pd.DataFrame({"x": xy[:, 0], "y": xy[:, 1], "value": 10 + field})


def wave_field(xy, seed=0, scale=0.2, waves=1500):
    """Close to a unit field with correlation exp(-h / scale), at any number of points."""
    random = np.random.default_rng(seed)
    frequencies = random.standard_normal((waves, 2)) / np.abs(random.standard_normal((waves, 1)))
    phases = random.uniform(0, 2 * np.pi, waves)
    parts = np.array_split(xy, len(xy) // 2000 + 1)
    sums = [np.cos(part @ frequencies.T / scale + phases).sum(axis=1) for part in parts]
    return np.concatenate(sums) * np.sqrt(2 / waves)
