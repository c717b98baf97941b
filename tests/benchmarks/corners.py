"""The jobs around the default map, and how time grows with what people have many of."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from tests.benchmarks.default_job import skewed
from tests.benchmarks.harness import isolated, rscript, show, timed, typical
from tests.benchmarks.large_models import scattered

ROOT = Path(__file__).parents[2]
SIDE, DRAWS = 200, 100


def fit(table, **options):
    import geokrig

    return geokrig.fit(table, "value", crs="none", **options)


def seconds_to_write(write, side=SIDE, repeats=5, **options):
    with tempfile.TemporaryDirectory() as folder:
        grid = {"bounds": (0, 0, 1, 1), "resolution": 1 / side, "overwrite": True}
        return typical(partial(write, Path(folder, "a.tif"), **grid, **options), repeats)


def realisations_and_cells(data):
    """100 realisations of 200 by 200 cells, and those cells' averages, beside gstat."""
    for count in (150, 2000):
        with tempfile.TemporaryDirectory() as folder:
            scattered(count).to_csv(path := Path(folder, "points.csv"))
            sequential, blocks = rscript("realisations.R", path, SIDE, DRAWS)
        for name, table in (("normal", scattered(count)), ("skewed", skewed(scattered(count)))):
            fitted = fit(table)
            drawing = seconds_to_write(fitted.simulate_to_geotiff, repeats=3, draws=DRAWS)
            cells = seconds_to_write(fitted.to_geotiff, support="cell")
            label = f"{count:,} {name} points, {fitted.transform}"
            show(f"{label}: draws", seconds=drawing, gstat=sequential, ratio=sequential / drawing)
            over_points = cells / seconds_to_write(fitted.to_geotiff)
            show(
                "  cells",
                seconds=cells,
                gstat=blocks,
                ratio=blocks / cells,
                over_points=over_points,
            )


def large_realisations(count):
    fitted = fit(scattered(count))
    with tempfile.TemporaryDirectory() as folder:
        grid = {"bounds": (0, 0, 1, 1), "resolution": 0.001}
        return timed(lambda: fitted.simulate_to_geotiff(Path(folder, "a.tif"), draws=10, **grid))[1]


def simulation(data):
    """Ten conditional realisations of a million cells."""
    for count in (150, 20_000):
        seconds, _, peak = isolated(large_realisations, count)
        show(f"{count:,} points", seconds=seconds, megabytes=peak)


def profiles(count, horizons, even=True, below_a_limit=0.0):
    """A metre deep. Each has a random walk of its own, on a field that all depths share."""
    random, table = np.random.default_rng(0), scattered(count)
    table = table.loc[table.index.repeat(horizons)].reset_index(drop=True)
    thickness = np.ones((count, horizons)) if even else random.uniform(0.5, 1.5, (count, horizons))
    thickness *= 100 / thickness.sum(axis=1, keepdims=True)
    bottoms = thickness.cumsum(axis=1)
    table["top"], table["bottom"] = (bottoms - thickness).ravel().round(2), bottoms.ravel().round(2)
    walks = random.normal(0, np.sqrt(thickness / 200)).cumsum(axis=1).ravel()
    table["value"] += walks - table["top"] / 100 + random.normal(0, 0.15, len(table))
    if below_a_limit:
        limit = round(table["value"].quantile(below_a_limit), 2)
        table["value"] = [f"<{limit}" if each < limit else f"{each:.4f}" for each in table["value"]]
    return table


def with_a_stack(columns):
    stack = pd.DataFrame(np.random.default_rng(0).normal(size=(100, columns)))
    return scattered(100).join(stack.add_prefix("c_"))


def growth(data):
    """Seconds to fit with ten times the horizons or the shrunk covariates, or to write bands."""

    def in_depth(*shape, **settings):
        return typical(partial(fit, profiles(*shape, **settings), depth="top,bottom"), 3)

    for even in (True, False):
        shapes = ((20, 5), (20, 50), (200, 5), (200, 50))
        times = {f"{count}x{each}": in_depth(count, each, even=even) for count, each in shapes}
        show(f"profiles x horizons, {'shared' if even else 'their own'} depths", **times)
    show("200x5, 30% non-detects", seconds=in_depth(200, 5, below_a_limit=0.3))
    few, many = (typical(partial(fit, with_a_stack(n), shrink="c_*"), 3) for n in (100, 1000))
    show("100 and 1,000 shrunk covariates", few=few, many=many, ratio=many / few)
    write = fit(scattered(100)).simulate_to_geotiff
    few, many = (seconds_to_write(write, side=4, draws=count) for count in (200, 2000))
    show("200 and 2,000 bands of 4 by 4 cells", few=few, many=many, ratio=many / few)


_A_MILLION = """
import geokrig, pandas, sys, time
table = pandas.read_parquet(sys.argv[1])
geokrig.fit(table[:50_000], "value", crs="none")
start = time.perf_counter()
geokrig.fit(table, "value", crs="none")
print(time.perf_counter() - start)
"""


def a_million_points(data):
    """Their fit, beside that of version 0.2.0, from this repository's history."""
    with tempfile.TemporaryDirectory() as folder:
        scattered(1_000_000).to_parquet(path := Path(folder, "points.parquet"))
        older = subprocess.check_output(["git", "archive", "3c2670e", "geokrig"], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=older, cwd=folder, check=True)
        command = [sys.executable, "-c", _A_MILLION, path]
        now, then = (
            float(
                subprocess.check_output(
                    command, cwd=each, env=os.environ | {"PYTHONPATH": str(each)}
                )
            )
            for each in (ROOT, folder)
        )
    show("fit", seconds=now, before=then, ratio=now / then)
