"""Simulate soil_sites.csv and soil_horizons.csv on the Meuse flood plain. Nothing here is measured.

Run from the project's root: python sample_data/make_soil.py
"""

from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
from scipy.spatial.distance import cdist

FOLDER = Path(__file__).parent
PROFILES = 120
DEPTHS = np.arange(200) + 0.5  # The soil is simulated a centimetre at a time.

random = np.random.default_rng(7)


def exponential_root(points: np.ndarray, scale: float) -> np.ndarray:
    return np.linalg.cholesky(np.exp(-cdist(points, points) / scale))


with rasterio.open(FOLDER / "meuse_covariates.tif") as raster:
    river_distance, flooding = raster.read([1, 2], masked=True)
    rows, columns = random.permutation(np.argwhere(~river_distance.mask))[:PROFILES].T
    xy = np.column_stack(raster.xy(rows, columns))

down = np.log(DEPTHS + 10)[:, None]
field, departure = random.standard_normal((2, PROFILES, len(DEPTHS)))
ph = (
    (5.8 + 1.4 * (1 - np.exp(-DEPTHS / 50)))
    + (-1.0 * river_distance[rows, columns] + 0.4 * (flooding[rows, columns] == 1))[:, None]
    + 0.45 * exponential_root(xy, 500) @ field @ exponential_root(down, 2.5).T
    + 0.20 * departure @ exponential_root(down, 1.0).T
)

names, horizons = [f"P{number:03}" for number in range(1, PROFILES + 1)], []
for name, profile in zip(names, ph, strict=True):
    edges = np.cumsum([0, *(random.uniform(0.5, 1.5, 6) * [10, 15, 25, 30, 40, 50])]).astype(int)
    edges = np.unique(edges[: random.integers(4, 8)].clip(max=200))
    for top, bottom in pairwise(edges):
        horizons.append(
            [name, top, bottom, round(profile[top:bottom].mean() + random.normal(0, 0.1), 2)]
        )

sites = pd.DataFrame({"profile": names, "x": xy[:, 0].astype(int), "y": xy[:, 1].astype(int)})
sites.to_csv(FOLDER / "soil_sites.csv", index=False)
table = pd.DataFrame(horizons, columns=["profile", "top", "bottom", "ph"])

# Organic carbon in kg/m3, which is lognormal and falls with depth.
middles, profiles = (table["top"] + table["bottom"]) / 2, pd.factorize(table["profile"])[0]
pattern = 0.35 * exponential_root(xy, 600) @ random.standard_normal(PROFILES)
logs = np.log(4 + 34 * np.exp(-middles / 30)) + pattern[profiles]
table["carbon"] = np.exp(logs + random.normal(0, 0.15, len(table))).round(1)
table.to_csv(FOLDER / "soil_horizons.csv", index=False)
