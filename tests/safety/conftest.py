import numpy as np
import pandas as pd
import pytest
import rasterio


@pytest.fixture
def project(tmp_path, monkeypatch):
    """The current folder, with points.csv and height.tif in it."""
    monkeypatch.chdir(tmp_path)
    random = np.random.default_rng(0)
    x, y = random.uniform(0, 1000, (2, 40))
    level = np.sin(x / 200) + random.normal(0, 0.1, 40)
    table = pd.DataFrame({"site": range(40), "lon": 3 + x / 1e5, "lat": 45 + y / 1e5, "v": level})
    table.to_csv("points.csv", index=False)
    transform = rasterio.Affine(0.001, 0, 2.995, 0, -0.001, 45.015)
    with rasterio.open("height.tif", "w", "GTiff", 20, 20, 1, "EPSG:4326", transform, "int16") as r:
        r.write(random.integers(1, 99, (20, 20)), 1)
    return tmp_path


@pytest.fixture(scope="session")
def held():
    return ["--value", "v", "--fix", "range=300,partial_sill=1,nugget=0.1"]
