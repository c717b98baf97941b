import numpy as np
import pandas as pd
import pytest
import xarray

import geokrig

LONGITUDES = np.arange(10, 14, 0.25)


def write(path, latitudes, order):
    axes = {
        "lon": ("lon", LONGITUDES, {"units": "degrees_east"}),
        "lat": ("lat", latitudes, {"units": "degrees_north"}),
    }
    grid = xarray.Dataset(coords=axes)
    grid["rain"] = (grid["lon"] + 10 * grid["lat"]).transpose(*order)
    grid["rain"].attrs = {}
    grid.to_netcdf(path)
    return {"covariates": {"rain": path}, "fix": "range=20km,partial_sill=1e-4,nugget=1e-4"}


def gauges(south):
    lon, lat = np.random.default_rng(0).uniform([10.2, south + 0.1], [13.5, south + 0.6], (20, 2)).T
    return pd.DataFrame({"lon": lon, "lat": lat, "value": 2 * (lon + 10 * lat)})


@pytest.mark.warns("beyond-the-data", "extrapolation")
@pytest.mark.parametrize("order", [("lat", "lon"), ("lon", "lat")])
@pytest.mark.parametrize("latitudes", [np.arange(10, 11, 0.1), np.arange(51, 49.9, -0.1)])
def test_either_order_of_the_axes(tmp_path, order, latitudes):
    fitted = geokrig.fit(
        gauges(latitudes.min()), "value", **write(tmp_path / "a.nc", latitudes, order)
    )
    found = fitted.to_xarray()["mean"]
    assert found.shape == (len(latitudes), len(LONGITUDES))
    assert np.abs(found - 2 * (found["x"] + 10 * found["y"])).max(skipna=False) < 1e-3


def test_uneven_axes_are_refused(tmp_path):
    options = write(tmp_path / "a.nc", [50, 50.05, 50.13, 50.25], ("lat", "lon"))
    with pytest.raises(geokrig.InputError, match=r"'lat' run from 0\.05 to 0\.12"):
        geokrig.fit(gauges(50), "value", **options)
