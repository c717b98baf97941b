"""From NAME=RASTER[:BAND] to an open dataset, its band and its grid."""

import os
import re
from pathlib import Path

import rasterio
from pyproj import CRS
from rasterio.errors import NotGeoreferencedWarning, RasterioIOError
from rasterio.io import DatasetReader

from geokrig.errors import InputError
from geokrig.geo.lattice import Grid
from geokrig.io.quiet import ignoring


def parse_covariate(text: str) -> tuple[str, str]:
    """Split NAME=RASTER[:BAND] into the name and the source.

    >>> parse_covariate("wetness=terrain.tif:2")
    ('wetness', 'terrain.tif:2')
    """
    name, _, source = (part.strip() for part in text.partition("="))
    if not name or not source:
        raise InputError(
            f"`--covariate` '{text}' must be NAME=RASTER or NAME=RASTER:BAND, "
            "such as elevation=dem.tif.",
            code="bad-option",
        )
    return name, source


def split_source(source: str | os.PathLike[str]) -> tuple[str, str | None]:
    r"""Split RASTER[:BAND], leaving alone the colons of drives, addresses and file names.

    >>> split_source(r"C:\maps\dem.tif:2"), split_source("C:dem.tif")
    (('C:\\maps\\dem.tif', '2'), ('C:dem.tif', None))
    """
    text = os.fspath(source)
    colons = [at for at, character in enumerate(text) if character == ":" and at > 1]
    for end in [len(text), *reversed(colons)]:
        if os.path.exists(text[:end]):  # noqa: PTH110 (Path.exists raises for overlong names)
            return text[:end], text[end + 1 :] or None
    path, _, band = text.rpartition(":")
    if Path(path).suffix and not {"/", "\\"} & set(band):
        return path, band or None
    return text, None


def holds_its_own_data(source: str) -> bool:
    """False for a missing file, an address, and XML such as a VRT, which may point anywhere."""
    try:
        with Path(split_source(source)[0]).open("rb") as file:
            head = file.read(1024)
    except (OSError, ValueError):
        return False
    return not (head.lstrip().startswith(b"<") or re.search(b"<(VRT|GDAL|WMS|WMT|WCS)", head))


def open_raster(path: str) -> DatasetReader:
    """Open a raster that has bands and a place."""
    try:
        with ignoring(category=NotGeoreferencedWarning):
            dataset = rasterio.open(path)
    except RasterioIOError as error:
        exists = "://" in path or os.path.exists(path)  # noqa: PTH110
        fault = "cannot be read as a raster" if exists else "does not exist"
        raise InputError(
            f"{path} {fault}. Give a GeoTIFF or another GDAL raster.", code="unreadable-file"
        ) from error
    if not dataset.count:
        fault = f"holds several rasters. Name one of: {', '.join(dataset.subdatasets)}"
    elif dataset.transform.is_identity and not dataset.crs:
        fault = "is not georeferenced. Give a raster whose cells have coordinates"
    else:
        return dataset
    dataset.close()
    raise InputError(f"{path} {fault}.", code="unreadable-file")


def grid_of(dataset: DatasetReader) -> Grid:
    """The dataset's grid, as it is stored."""
    crs = CRS(dataset.crs.to_wkt(version="WKT2_2019")) if dataset.crs else None
    return Grid(crs, dataset.transform, dataset.width, dataset.height)


def find_band(dataset: DatasetReader, band: str | None, name: str) -> int:
    """The number of the band asked for, else of the only band or the one called `name`."""
    if band is None and dataset.count == 1:
        return 1
    if band is not None and band in map(str, dataset.indexes):
        return int(band)
    wanted = band or name
    descriptions = [description or "" for description in dataset.descriptions]
    for spell in (str, str.casefold):
        if spell(wanted) in (spellings := [spell(each) for each in descriptions]):
            return spellings.index(spell(wanted)) + 1
    bands = ", ".join(f"{number} {each}".strip() for number, each in enumerate(descriptions, 1))
    raise InputError(
        f"{dataset.name} has no band '{wanted}'. Its bands are: {bands}. "
        f"Choose one with `--covariate {name}={dataset.name}:BAND`.",
        code="unknown-layer",
    )
