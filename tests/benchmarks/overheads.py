"""The sampler's efficiency, start-up, and growth with data, cells and threads."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from tests.benchmarks.harness import isolated, show, timed
from tests.benchmarks.large_models import fit_and_map, scattered

ROOT = Path(__file__).parents[2]


def sampling(data):
    """Effective draws for each factorisation of a whole fit, and one evaluation against LAPACK."""
    from scipy.linalg.lapack import dpotrf

    from geokrig.covariances.covariance import Covariance
    from geokrig.covariances.places import Places
    from geokrig.inference.linear import LinearModel
    from geokrig.inference.parameters.space import Settings
    from geokrig.inference.posterior.draws import diagnose
    from geokrig.inference.posterior.engine import infer
    from geokrig.inference.posterior.search import locate_mode
    from geokrig.likelihoods.observations import Observations
    from geokrig.running.parallel import threads
    from geokrig.solvers.exact.solver import Exact
    from tests import oracles

    for count in (500, 2000):
        table = oracles.simulate(count).sort_values("x")
        xy = table[["x", "y"]].to_numpy()
        observed = Observations(Places(xy), table["value"].to_numpy(), np.ones((count, 1)))
        model = LinearModel(observed, Exact(Covariance()))
        matrix = oracles.covariance(xy, xy, {"partial_sill": 1, "range": 0.2}) + 0.1 * np.eye(count)
        with threads():
            density, mode, _ = locate_mode(model, Settings(anisotropy="off"))
            ours = timed(partial(density.at, [mode.best.point]), 15)[1]
            copies = (np.array(matrix, order="F") for _ in range(15))
            bare = min(
                timed(partial(dpotrf, a, lower=1, clean=0, overwrite_a=1))[1] for a in copies
            )
            result, seconds = timed(partial(infer, model, Settings()))
        least = min(diagnose(d.reshape(4, -1))[0] for d in result.posterior.parameters.values())
        show(
            f"{count:,} points",
            effective_per_factorisation=least / result.evaluations,
            effective_per_second=least / seconds,
            evaluation_over_cholesky=ours / bare,
        )


def start_up(data):
    """The README's ozone map as a whole process, against a Python that only imports libraries."""

    def seconds(*words, **environment):
        settings = {"cwd": ROOT, "env": os.environ | environment, "capture_output": True}
        return timed(lambda: subprocess.run([sys.executable, *words], check=True, **settings))[1]

    with tempfile.TemporaryDirectory() as folder:
        words = ["-m", "geokrig", "map", "sample_data/ozone.csv", "--value", "ozone", "--overwrite"]
        words += [
            "--covariate",
            "elevation=sample_data/terrain.tif",
            "--out",
            f"{folder}/ozone.tif",
        ]
        runs = {
            "imports alone": ["-c", "import geopandas, rasterio, scipy.linalg, numba"],
            "warm": words,
            "warm, with --plot": [*words, "--plot", f"{folder}/ozone.png"],
        }
        # In turns, so that a slow spell of the machine touches all alike.
        best = np.min([[seconds(*run) for run in runs.values()] for _ in range(9)], axis=0)
        for name, time in zip(runs, best, strict=True):
            show(name, seconds=time, ratio=time / best[0])
        show("first run, compiling", seconds=seconds(*words, NUMBA_CACHE_DIR=folder))
        show("--help", seconds=seconds("-m", "geokrig", "--help"))


def warmed(table, side, **options):
    fit_and_map(table[:3000], 100, **options)
    return fit_and_map(table, side, **options)


def scaling(data):
    """`nearest` at default options: ten times the points, ten times the cells, half the threads."""
    small, large = scattered(100_000), scattered(1_000_000)
    (fitting, mapping), _, peak = isolated(warmed, small, 700)
    show("100,000 points, 490,000 cells", fit=fitting, map=mapping, megabytes=peak)
    runs = {
        "ten times the points": (large, 700, {}),
        "ten times the cells": (small, 2214, {}),
        "one thread": (small, 700, {"jobs": 1}),
    }
    for name, (table, side, options) in runs.items():
        (fit, map_), _, peak = isolated(warmed, table, side, **options)
        show(
            name,
            fit=fit,
            map=map_,
            fit_ratio=fit / fitting,
            map_ratio=map_ / mapping,
            megabytes=peak,
        )
