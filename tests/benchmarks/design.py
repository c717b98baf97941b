"""Where to sample next: on real surfaces that are known everywhere, and at scale."""

import warnings

import numpy as np
import pandas as pd
import rasterio
import shapely
from scipy.spatial import KDTree

import geokrig
from tests.benchmarks.harness import isolated, show, timed
from tests.benchmarks.large_models import scattered

RASTERS = (
    "soil_edgeroi/covariates_100m.tif",
    "soil_cookfarm/covariates_10m.tif",
    "california/elevation_4km.tif",
)
SURVEYS = 5


def surfaces(data):
    """The first four bands of each raster that are not classes, at 2,500 cells each."""
    for path in RASTERS:
        with rasterio.open(data / path) as raster:
            bands = raster.read(masked=True).astype(float).filled(np.nan)
        bands = [band for band in bands if len(np.unique(band)) > 100]
        for number, band in enumerate(bands[:4]):
            y, x = np.nonzero(np.isfinite(band))
            table = pd.DataFrame({"x": x, "y": y, "v": band[y, x]})
            table = table.sample(min(2500, len(table)), random_state=0, ignore_index=True)
            yield f"{path.split('/')[0]} {number + 1}", table


def space_filling(xy, rows, count):
    """Each next site is the farthest from all so far."""
    for _ in range(count):
        rows = [*rows, KDTree(xy[rows]).query(xy)[0].argmax()]
    return rows[-count:]


def scores(table, seed):
    """For each design: the RMSE, and the share of cells on the wrong side of a limit."""
    random, xy = np.random.default_rng(seed), table[["x", "y"]].to_numpy(float)
    clusters = KDTree(xy).query(xy[random.choice(len(xy), 4)], len(xy) // 16)[1]
    first = random.choice(np.unique(clusters), 40, replace=False)
    rest, limit = table.drop(first).assign(cell=lambda t: t.index), table["v"].quantile(0.7)
    region = shapely.concave_hull(shapely.multipoints(xy), 0.2)
    fitted = geokrig.fit(table.loc[first], "v", crs="none")
    designs = {
        "random": random.choice(rest.index, 20, replace=False),
        "space-filling": space_filling(xy, list(first), 20),
        "suggest": fitted.suggest(20, candidates=rest, mask=region)["cell"],
        "exceed": fitted.suggest(20, candidates=rest, mask=region, exceed=limit)["cell"],
    }
    for name, rows in designs.items():
        found = geokrig.fit(table.loc[[*first, *rows]], "v", crs="none").predict(
            table, exceed=limit
        )
        wrong = (found.filter(like="p_above").iloc[:, 0] > 0.5) != (table["v"] > limit)
        yield name, np.sqrt(np.mean((found["mean"] - table["v"]) ** 2)), wrong.mean()


def added_sites(data):
    """Twenty sites added to forty clustered ones, as ratios to twenty at random."""
    logs = []
    for name, table in surfaces(data):
        with warnings.catch_warnings(action="ignore"):
            rows = [row for seed in range(SURVEYS) for row in scores(table, seed)]
        found = pd.DataFrame(rows, columns=["design", "rmse", "wrong"]).set_index("design")
        found = np.log(found).groupby("design").mean()
        logs.append(found - found.loc["random"])
        show(name, **np.exp(logs[-1]["rmse"]).drop("random"))
    for score, ratios in np.exp(sum(logs) / len(logs)).items():
        show(f"all, {score}", **ratios.drop("random"))


def _fit_and_suggest():
    table = scattered(100_000)
    geokrig.fit(table[:3000], "value", crs="none").suggest(2)  # This loads the compiled code.
    fitted, fitting = timed(lambda: geokrig.fit(table, "value", crs="none"))
    return fitting, timed(lambda: fitted.suggest(50))[1]


def suggest_at_scale(data):
    """Fifty sites for a model of 100,000 points, beside its fit."""
    (fitting, seconds), _, peak = isolated(_fit_and_suggest)
    show("fifty sites", seconds=seconds, fit=fitting, megabytes=peak)
