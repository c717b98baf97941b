"""Variograms."""

import tempfile
from pathlib import Path

import numpy as np

from tests.benchmarks.harness import rscript, show, timed
from tests.benchmarks.large_models import scattered


def variogram(data):
    """15 bins of 20,000 points, against gstat."""
    import geokrig

    table = scattered(20_000)
    bins, ours = timed(lambda: geokrig.variogram(table, "value", crs="none"), 3)
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(path := Path(folder, "points.csv"))
        theirs, *expected = rscript("variogram.R", path)
    np.testing.assert_allclose([*bins["pairs"], *bins["semivariance"]], expected, rtol=1e-7)
    show("geokrig", seconds=ours, ratio=theirs / ours)
    show("gstat", seconds=theirs)
