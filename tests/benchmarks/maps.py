"""Mean and SD on a grid at fixed parameters, beside the peers."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from tests.benchmarks.harness import isolated, rscript, show, timed
from tests.benchmarks.large_models import scattered

RANGE, NUGGET = 0.2, 0.1
HELD = {"partial_sill": 1, "range": RANGE, "nugget": NUGGET}


def cell_centres(side):
    """Row by row from the north-west, as in a map of the unit square."""
    rows, columns = np.indices((side, side)).reshape(2, -1)
    return np.column_stack([columns + 0.5, side - rows - 0.5]) / side


def geokrig_map(table, side, with_fit=True, **options):
    """Seconds, mean and SD. The first of the runs loads the compiled code."""
    import geokrig

    def fit():
        return geokrig.fit(table, "value", crs="none", **options)

    kept = None if with_fit else fit()
    grid = {"bounds": (0, 0, 1, 1), "resolution": 1 / side}
    if kept:
        geokrig.fit(table[:400], "value", crs="none", fix=HELD).to_xarray(
            **grid | {"resolution": 0.01}
        )
    cube, seconds = timed(lambda: (kept or fit()).to_xarray(**grid), 1 if kept else 3)
    return seconds, cube["mean"].to_numpy().ravel(), cube["sd"].to_numpy().ravel()


def numpy_map(table, cells):
    """Ordinary kriging by Cholesky, in chunks, with BLAS on all cores."""
    from scipy.linalg import cholesky, solve_triangular
    from scipy.spatial.distance import cdist

    xy = table[["x", "y"]].to_numpy() / RANGE
    factor = cholesky(np.exp(-cdist(xy, xy)) + NUGGET * np.eye(len(xy)), lower=True)
    ones, y = solve_triangular(factor, np.c_[np.ones(len(xy)), table["value"]], lower=True).T
    precision = ones @ ones
    level, parts = ones @ y / precision, []
    for chunk in np.array_split(cells / RANGE, len(cells) // 2000):
        cross = cdist(chunk, xy).T
        np.exp(np.negative(cross, out=cross), out=cross)
        cross = solve_triangular(factor, cross, lower=True, overwrite_b=True, check_finite=False)
        variance = 1 + NUGGET - np.einsum("ij,ij->j", cross, cross)
        # Not with @: numpy's BLAS threads would compete with SciPy's, and slow the baseline.
        total, kriged = (np.einsum("i,ij->j", each, cross) for each in (ones, y - level * ones))
        parts.append([level + kriged, np.sqrt(variance + (1 - total) ** 2 / precision)])
    return np.hstack(parts)


def pykrige_map(table, cells):
    from pykrige import OrdinaryKriging

    model = {"psill": 1, "range": 3 * RANGE, "nugget": NUGGET}
    kriging = OrdinaryKriging(table.x, table.y, table["value"], "exponential", model)
    mean, variance = kriging.execute("points", *cells.T, backend="vectorized")
    return np.asarray(mean), np.sqrt(np.asarray(variance))


def gstools_map(table, cells):
    import gstools

    model = gstools.Exponential(dim=2, var=1, len_scale=RANGE, nugget=NUGGET)
    kriging = gstools.krige.Ordinary(model, [table.x, table.y], table["value"], pseudo_inv=False)
    mean, variance = kriging(cells.T, chunk_size=2000)
    return mean, np.sqrt(variance)


def sklearn_map(table, cells):
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    # A huge constant term stands in for the unknown mean.
    kernel = kernels.Matern(RANGE, nu=0.5) + kernels.WhiteKernel(NUGGET) + 1e5
    process = GaussianProcessRegressor(kernel, optimizer=None)
    return process.fit(table[["x", "y"]].to_numpy(), table["value"]).predict(cells, return_std=True)


def r_map(script, table, cells, *arguments):
    """Seconds, mean and SD."""
    with tempfile.TemporaryDirectory() as folder:
        points, targets, out = (Path(folder, name) for name in ("points", "cells", "out"))
        table.to_csv(points)
        pd.DataFrame(cells, columns=["x", "y"]).to_csv(targets)
        (seconds,) = rscript(script, points, targets, out, RANGE, NUGGET, *arguments)
        return seconds, *np.fromfile(out).reshape(2, -1)


def exact_map(data):
    """2,000 points, 500 by 500 cells. Slow peers get part of the cells, and say how many."""
    table, cells = scattered(2000), cell_centres(500)
    (ours, mean, sd), _, peak = isolated(geokrig_map, table, 500, model="exact", fix=HELD)
    show("geokrig", seconds=ours, megabytes=peak)

    def compare(name, step, seconds, found, **figures):
        gaps = {
            "mean_gap": np.abs(found[0] - mean[::step]).max(),
            "sd_gap": np.abs(found[1] / sd[::step] - 1).max(),
        }
        assert max(gaps.values()) < 1e-4, (name, gaps)
        figures |= {"ratio": seconds / ours} if step == 1 else {"cells": len(cells) // step}
        show(name, seconds=seconds, **figures, **gaps)

    peers = {
        "numpy": (numpy_map, 1),
        "scikit-learn": (sklearn_map, 10),
        "PyKrige": (pykrige_map, 10),
        "GSTools": (gstools_map, 100),
    }
    for name, (peer, step) in peers.items():
        found, seconds, peak = isolated(peer, table, cells[::step])
        compare(name, step, seconds, found, megabytes=peak)
    for name, step in (("gstat", 50), ("fields", 50)):
        seconds, *found = r_map(f"{name}_map.R", table, cells[::step], "Inf")
        compare(name, step, seconds, found)
    (seconds, *_), _, peak = isolated(geokrig_map, table, 500, with_fit=False, model="exact")
    show("geokrig, full posterior, prediction", seconds=seconds, megabytes=peak)


def local_map(data):
    """30 neighbours, 100,000 points, 1000 by 1000 cells, against gstat on two workers."""
    table = scattered(100_000)
    (ours, mean, sd), _, peak = isolated(geokrig_map, table, 1000, neighbours=30, fix=HELD)
    theirs, their_mean, their_sd = r_map("gstat_map.R", table, cell_centres(1000), 30)
    # gstat estimates the mean afresh in each neighbourhood, and geokrig once.
    gaps = {"mean_gap": np.abs(their_mean - mean).max(), "sd_gap": np.abs(their_sd / sd - 1).max()}
    assert max(gaps.values()) < 0.05, gaps
    show("geokrig", seconds=ours, megabytes=peak)
    show("gstat", seconds=theirs, ratio=theirs / ours, **gaps)
    (seconds, *_), _, peak = isolated(geokrig_map, table, 1000, fix=HELD)
    show("geokrig, default neighbours", seconds=seconds, megabytes=peak)
