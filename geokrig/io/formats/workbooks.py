"""Excel workbooks."""

import re
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from geokrig.errors import InputError
from geokrig.io.formats import layout
from geokrig.io.formats.archives import check_zip_size
from geokrig.io.formats.column_types import typed_frame
from geokrig.io.formats.layers import choose_layer
from geokrig.io.quiet import ignoring


def read_workbook(path: Path, sheet: str | None) -> pd.DataFrame:
    """Read the named sheet, or the only one that holds a table."""
    check_zip_size(path)
    try:
        # openpyxl warns of each style and extension that it would lose on saving.
        with ignoring(category=UserWarning):
            rows = _read_cells(path, sheet)
    except InputError:
        raise
    except Exception as error:  # openpyxl has no exception of its own for a damaged file.
        raise InputError(
            f"{path.name} cannot be read as a workbook ({error}). Save it again as .xlsx or CSV.",
            code="unreadable-file",
        ) from error
    header = layout.find_header(rows[: layout.SAMPLE_ROWS], path.name)
    width = max(map(len, rows[header:]))
    names, *body = (row + [""] * (width - len(row)) for row in rows[header:])
    columns = [pa.array([row[place] for row in body], pa.string()) for place in range(width)]
    frame = typed_frame(layout.column_names(names), columns, points_may_group=False)
    if len(frame) == len(body):
        frame.attrs["first_row"] = header + 2
    return frame


def _read_cells(path: Path, sheet: str | None) -> list[list[str]]:
    from openpyxl import load_workbook

    with path.open("rb") as file:
        book = load_workbook(file, read_only=True, data_only=True, keep_links=False)
        for page in book.worksheets:
            page.reset_dimensions()  # Some programs record the wrong extent.
        names = [page.title for page in book.worksheets]
        tables = [page.title for page in book.worksheets if _holds_table(page)]
        chosen = book[choose_layer(path.name, sheet, names, tables, kind="sheet")]
        return [[_text(cell) for cell in row] for row in chosen.iter_rows()]


def _holds_table(page: Any) -> bool:
    rows = page.iter_rows(max_row=layout.SAMPLE_ROWS, values_only=True)
    wide_rows = sum(sum(value is not None for value in row) > 1 for row in rows)
    return page.sheet_state == "visible" and wide_rows > 1


def _text(cell: Any) -> str:
    if cell.value is None:
        return ""
    # A code such as 006 is often stored as the number 6 with the format 000.
    if type(cell.value) is int and set(cell.number_format) == {"0"}:
        return str(cell.value).zfill(len(cell.number_format))
    # A fourth decimal keeps a stored 1.234 from being taken for text with a thousands point.
    if type(cell.value) is float and re.fullmatch(r"-?\d{1,3}\.\d{3}", str(cell.value)):
        return f"{cell.value}0"
    return str(cell.value)
