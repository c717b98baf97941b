"""Excel workbooks."""

import re
import zipfile
from collections.abc import Iterable
from itertools import zip_longest
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from geokrig.errors import InputError
from geokrig.io.cells.columns import choose_layer
from geokrig.io.formats import layout
from geokrig.io.formats.archives import check_zip_size
from geokrig.io.formats.column_types import file_mark, typed_frame
from geokrig.io.quiet import ignoring


def read_workbook(path: Path, sheet: str | None) -> pd.DataFrame:
    """Read the named sheet, or the only one that holds a table."""
    if zipfile.is_zipfile(path):
        check_zip_size(path)
    is_xml = path.suffix.lower() in (".xlsx", ".xlsm")
    try:
        # openpyxl warns of each style and extension that it would lose on saving.
        with ignoring(category=UserWarning):
            cells = _read_cells(path, sheet) if is_xml else _read_binary_cells(path, sheet)
    except InputError:
        raise
    except Exception as error:  # openpyxl has no exception of its own for a damaged file.
        raise InputError(
            f"{path.name} cannot be read as a workbook ({error}). Save it again as .xlsx or CSV.",
            code="unreadable-file",
        ) from error
    # Stored numbers have no spelling, so they take that of the numbers typed as text.
    typed = [[cell if isinstance(cell, str) else None for cell in row] for row in cells]
    commas = file_mark([pa.array(column, pa.string()) for column in zip_longest(*typed)]) == ","
    rows = [[_spelled(cell, "," if commas else ".") for cell in row] for row in cells]
    header = layout.find_header(rows[: layout.SAMPLE_ROWS], path.name)
    width = max(map(len, rows[header:]))
    names, *body = (row + [""] * (width - len(row)) for row in rows[header:])
    columns = [pa.array([row[place] for row in body], pa.string()) for place in range(width)]
    frame = typed_frame(layout.column_names(names), columns, points_may_group=commas)
    if len(frame) == len(body):
        frame.attrs["first_row"] = header + 2
    return frame


def _read_cells(path: Path, sheet: str | None) -> list[list[str | float]]:
    from openpyxl import load_workbook

    with path.open("rb") as file:
        book = load_workbook(file, read_only=True, data_only=True, keep_links=False)
        for page in book.worksheets:
            page.reset_dimensions()  # Some programs record the wrong extent.
        names = [page.title for page in book.worksheets]
        tables = [
            page.title
            for page in book.worksheets
            if page.sheet_state == "visible"
            and _is_table(page.iter_rows(max_row=layout.SAMPLE_ROWS, values_only=True))
        ]
        chosen = book[choose_layer(path.name, sheet, names, tables, kind="sheet")]
        return [[_content(cell) for cell in row] for row in chosen.iter_rows()]


def _read_binary_cells(path: Path, sheet: str | None) -> list[list[str | float]]:
    """calamine could read .xlsx too, but it does not give the format that makes 6 into 006."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    def rows(name: str, count: int | None = None) -> list[Any]:
        return book.get_sheet_by_name(name).to_python(skip_empty_area=False, nrows=count)

    with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
        shown = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
        tables = [name for name in shown if _is_table(rows(name, layout.SAMPLE_ROWS))]
        chosen = rows(choose_layer(path.name, sheet, book.sheet_names, tables, kind="sheet"))
    return [list(map(_binary_content, row)) for row in chosen]


def _binary_content(value: Any) -> str | float:
    """These formats store whole numbers as floats."""
    if type(value) is not float:
        return str(value)
    return str(int(value)) if value.is_integer() else value


def _is_table(rows: Iterable[Iterable[Any]]) -> bool:
    return sum(sum(value not in (None, "") for value in row) > 1 for row in rows) > 1


def _content(cell: Any) -> str | float:
    if cell.value is None:
        return ""
    # A code such as 006 is often stored as the number 6 with the format 000.
    if type(cell.value) is int and set(cell.number_format) == {"0"}:
        return str(cell.value).zfill(len(cell.number_format))
    return cell.value if type(cell.value) is float else str(cell.value)


def _spelled(content: str | float, mark: str) -> str:
    if isinstance(content, str):
        return content
    # A fourth decimal keeps a stored 1.234 from being taken for a number over a thousand.
    padding = "0" if re.fullmatch(r"-?\d{1,3}\.\d{3}", str(content)) else ""
    return str(content).replace(".", mark) + padding
