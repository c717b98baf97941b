"""Small data, and every kind of model with its parameters held so that a fit takes no time."""

import numpy as np
import pandas as pd
import pytest
import rasterio
from pyproj import Transformer

import geokrig
from tests.oracles import simulate

MODELS = ("exact", "nearest", "tapered", "kernel", "meta", "depth")
UTM = "EPSG:32611"
CORNER = np.array([495_000.0, 4_000_000.0])
SIDE = 10_000.0

every_model = pytest.mark.parametrize("model", MODELS)


def field(count=40, seed=0, **values):
    """x, y and value in a 10 km square of UTM, and a horizon for each row."""
    table = simulate(count, seed, **values)
    table[["x", "y"]] = CORNER + SIDE * table[["x", "y"]]
    top = np.arange(count) % 2 * 20
    return table.assign(top=top, bottom=top + 20)


def held(model, side=SIDE, variance=1.0, nugget=0.1):
    """Keywords for a field of this side and variance."""
    fix = {"range": side / 5, "partial_sill": variance, "nugget": nugget * variance}
    kernel = {"radius": side / 2, "smoothness": 2, "weight_variance": variance}
    vertical = {"depth_range": 4, "profile_sill": variance / 10, "profile_depth_range": 2}
    return {
        "exact": {"model": "exact", "fix": fix},
        "nearest": {"model": "nearest", "neighbours": 12, "fix": fix},
        "tapered": {"model": "tapered", "taper": side, "fix": fix},
        "kernel": {"model": "kernel", "knots": side / 4, "fix": kernel | {"nugget": fix["nugget"]}},
        "meta": {"model": "meta", "subsets": 2, "fix": fix},
        "depth": {"depth": "top,bottom", "fix": fix | vertical},
    }[model]


def flags(model, **sizes):
    """The same as `held`, for the command line."""
    options = held(model, **sizes)
    options["fix"] = ",".join(f"{name}={value}" for name, value in options["fix"].items())
    words = [word for name, value in options.items() for word in (f"--{name}", value)]
    return words + ["--depths", "0-20"] * (model == "depth")


def kriged(table, targets, **options):
    """Means and SDs, a row for each target."""
    fitted = geokrig.fit(table, "value", **{"crs": UTM} | options)
    return fitted.predict(targets)[["mean", "sd"]].to_numpy()


def places(*shares):
    """Targets at these shares of the square's side."""
    return pd.DataFrame(CORNER + SIDE * np.array(shares), columns=["x", "y"]).assign(
        top=0, bottom=20
    )


def moved(table, source, target):
    x, y = Transformer.from_crs(source, target, always_xy=True).transform(table.x, table.y)
    return table.assign(x=x, y=y)


def read_map(path):
    """The bands, and the x and y of each cell's centre."""
    with rasterio.open(path) as raster:
        x, y = raster.xy(*np.indices(raster.shape).reshape(2, -1))
        return raster.read(), np.reshape(x, raster.shape), np.reshape(y, raster.shape)


def write_raster(path, cells, bounds, crs):
    height, width = cells.shape
    transform = rasterio.transform.from_bounds(*bounds, width, height)
    with rasterio.open(
        path, "w", "GTiff", width, height, 1, crs, transform, "float64", np.nan
    ) as f:
        f.write(cells, 1)
