"""Rebuild the sample data from the R packages fields and sp (Debian: r-cran-fields, r-cran-sp)."""

import io
import subprocess
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely

FOLDER = Path(__file__).parent
NO_DATA = -9999
DUTCH_GRID = "EPSG:28992"
MEUSE_COLUMNS = ["cadmium", "copper", "lead", "zinc", "elev", "dist", "om", "ffreq", "soil", "lime"]

STATIONS = """with(ozone2, data.frame(
    station = station.id, longitude = lon.lat[, 1], latitude = lon.lat[, 2], ozone = y["870618", ]
))"""
DAYS = """with(ozone2, data.frame(
    station = rep(station.id, each = nrow(y)), date = dates, ozone = c(y),
    latitude = rep(lon.lat[, 2], each = nrow(y)), longitude = rep(lon.lat[, 1], each = nrow(y))
))"""
TERRAIN = """subset(
    with(PRISMelevation, cbind(expand.grid(x = x, y = y), elevation = c(z))),
    x > -93.99 & x < -82.49 & y > 36.49 & y < 44.76
)"""


def read_from_r(package: str, dataset: str, expression: str | None = None) -> pd.DataFrame:
    """Return a packaged data set, or the table that an R expression makes of it."""
    script = f"""data({dataset}, package = "{package}")
        write.csv({expression or dataset}, row.names = FALSE)"""
    table = subprocess.check_output(["Rscript", "-"], input=script, text=True)
    return pd.read_csv(io.StringIO(table), dtype={"station": str})


def write_raster(name: str, cells: pd.DataFrame, bands: list[str], size: float, crs: str) -> None:
    """Write a table of cell centres as a north-up GeoTIFF."""
    columns = np.rint((cells.x - cells.x.min()) / size).astype(int)
    rows = np.rint((cells.y.max() - cells.y) / size).astype(int)
    values = np.full((len(bands), rows.max() + 1, columns.max() + 1), NO_DATA, dtype="float32")
    values[:, rows, columns] = cells[bands].fillna(NO_DATA).to_numpy().T
    west, north = cells.x.min() - size / 2, cells.y.max() + size / 2
    with rasterio.open(
        FOLDER / name,
        "w",
        driver="GTiff",
        count=len(bands),
        height=values.shape[1],
        width=values.shape[2],
        dtype="float32",
        nodata=NO_DATA,
        crs=crs,
        transform=rasterio.Affine(size, 0, west, 0, -size, north),
        compress="deflate",
    ) as raster:
        raster.write(values)
        raster.descriptions = bands


def make_terrain() -> None:
    cells = read_from_r("fields", "PRISMelevation", TERRAIN)
    # The centres are multiples of 1/24 degree, but fields built them with a rounded step.
    cells[["x", "y"]] = (cells[["x", "y"]] * 24).round() / 24
    write_raster("terrain.tif", cells, ["elevation"], 1 / 24, "EPSG:4326")


def make_ozone() -> None:
    stations = read_from_r("fields", "ozone2", STATIONS)
    with rasterio.open(FOLDER / "terrain.tif") as terrain:
        samples = terrain.sample(stations[["longitude", "latitude"]].to_numpy(), masked=True)
        stations.insert(3, "elevation", [sample.filled(np.nan)[0] for sample in samples])
    stations.round({"ozone": 3}).to_csv(FOLDER / "ozone.csv", index=False, float_format="%g")


def make_daily_ozone() -> None:
    """With the column names of EPA's daily files; and simulated addresses, each near a station."""
    days = read_from_r("fields", "ozone2", DAYS).dropna().round({"ozone": 1})
    days["date"] = pd.to_datetime("19" + days["date"].astype(str)).dt.date
    days.columns = ["Site ID", "Date Local", "Arithmetic Mean", "Latitude", "Longitude"]
    days.to_csv(
        FOLDER / "ozone_daily.csv.gz", index=False, compression={"method": "gzip", "mtime": 0}
    )

    homes = days[["Latitude", "Longitude"]].drop_duplicates().sample(20, random_state=0)
    homes += np.random.default_rng(0).normal(0, 0.1, homes.shape)
    homes.insert(0, "address", [f"A{number:02}" for number in range(1, 21)])
    homes.round(4).to_csv(FOLDER / "addresses.csv", index=False)


def make_meuse() -> None:
    table = read_from_r("sp", "meuse")
    places = gpd.points_from_xy(table.x, table.y)
    points = gpd.GeoDataFrame(table[MEUSE_COLUMNS], geometry=places, crs=DUTCH_GRID)
    (FOLDER / "meuse.gpkg").unlink(missing_ok=True)
    # Older GDAL and QGIS warn about later versions of the format.
    points.to_file(FOLDER / "meuse.gpkg", layer="meuse", dataset_options={"VERSION": "1.2"})
    points.to_file(FOLDER / "meuse_points.shp")

    outline = shapely.Polygon(read_from_r("sp", "meuse.area").to_numpy())
    area = gpd.GeoDataFrame({"name": ["meuse"]}, geometry=[outline], crs=DUTCH_GRID)
    area.to_file(FOLDER / "meuse_area.shp")

    cells = read_from_r("sp", "meuse.grid")
    write_raster("meuse_covariates.tif", cells, ["dist", "ffreq", "soil"], 40, DUTCH_GRID)


if __name__ == "__main__":
    make_terrain()
    make_ozone()
    make_daily_ozone()
    make_meuse()
