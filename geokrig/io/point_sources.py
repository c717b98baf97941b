"""A covariate given as NAME=POINTS[:COLUMN], and how to tell one from a raster."""

from contextlib import suppress
from pathlib import Path

import pandas as pd

from geokrig.errors import InputError
from geokrig.io.cells.columns import match_column
from geokrig.io.formats.tables import TABLE_SUFFIXES, read_table
from geokrig.io.rasters.sources import open_raster, split_source
from geokrig.option_sets import NamedTable


def holds_points(name: str, source: str) -> bool:
    """GDAL takes some tables for rasters, and a GeoPackage can hold either."""
    if isinstance(source, NamedTable):
        return True
    if Path(split_source(source)[0]).suffix.lower() not in TABLE_SUFFIXES:
        return False
    with suppress(InputError):
        if match_column(*read_source(name, source)):
            return True
    try:
        open_raster(source, name)[0].close()
    except InputError:
        return True
    return False


def read_source(name: str, source: str) -> tuple[pd.DataFrame, str]:
    """The table, and the column that is asked of it."""
    if isinstance(source, NamedTable):
        return source.table, name
    path, column = split_source(source)
    return read_table(path), column or name
