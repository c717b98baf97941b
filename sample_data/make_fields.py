"""Cut the Meuse flood plain into meuse_fields.geojson. These are not its real fields.

Run from the project's root: python sample_data/make_fields.py
"""

from pathlib import Path

import geopandas as gpd
import shapely

FOLDER = Path(__file__).parent

plain = gpd.read_file(FOLDER / "meuse_area.shp")
cells = plain.sample_points(30, rng=1).voronoi_polygons().clip(plain, sort=True).to_crs(4326)
names = [f"F{number:02}" for number in range(1, len(cells) + 1)]
fields = gpd.GeoDataFrame(
    {"field": names}, geometry=shapely.set_precision(cells.array, 1e-6), crs=4326
)
fields.to_file(FOLDER / "meuse_fields.geojson", COORDINATE_PRECISION=6)
