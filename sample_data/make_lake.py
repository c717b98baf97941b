"""Simulate lake.geojson and salinity.csv: a lagoon with a spit. Nothing here is measured.

Run from the project's root: python sample_data/make_lake.py
"""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

SAMPLES = 110
CORNER = np.array([420_000, 4_500_000])
FOLDER = Path(__file__).parent

angles = np.linspace(0, 2 * np.pi, 160, endpoint=False)
radii = 1 + 0.08 * np.sin(3 * angles + 1) + 0.04 * np.sin(7 * angles)
basin = shapely.Polygon(radii[:, None] * np.c_[2400 * np.cos(angles), 1700 * np.sin(angles)])
spit = shapely.LineString([(200, 2200), (50, 800), (-60, 0), (40, -850)]).buffer(90, quad_segs=4)
island = shapely.Point(1350, -300).buffer(230, quad_segs=6)
lake = basin - spit - island

random = np.random.default_rng(5)
xy = random.uniform([-2700, -1900], [2700, 1900], (4 * SAMPLES, 2))
xy = xy[shapely.contains_xy(lake.buffer(-20), xy)][:SAMPLES]
# The sea enters east of the spit and a river west of it, and the two mix round its tip.
side = np.where(xy[:, 0] > np.interp(xy[:, 1], [-850, 0, 800, 2200], [40, -60, 50, 200]), 1, -1)
salinity = 18 + 0.005 * side * np.maximum(xy[:, 1] + 850, 0) + 0.001 * xy[:, 0]
salinity += 0.8 * np.sin(xy[:, 0] / 500) * np.cos(xy[:, 1] / 430) + random.normal(0, 0.2, SAMPLES)

x, y = (CORNER + xy).astype(int).T
pd.DataFrame({"x": x, "y": y, "salinity": salinity.round(2)}).to_csv(
    FOLDER / "salinity.csv", index=False
)
shore = gpd.GeoSeries([lake], crs=32631).translate(*CORNER).to_crs(4326)
shore.to_file(FOLDER / "lake.geojson", COORDINATE_PRECISION=6)
