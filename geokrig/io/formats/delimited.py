"""CSV, TSV and other text tables."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from geokrig.errors import InputError
from geokrig.io.cells import notation
from geokrig.io.cells.columns import list_names
from geokrig.io.cells.guesses import CODE_PAGE, DECIMAL_POINTS, NO_HEADER
from geokrig.io.formats import layout
from geokrig.io.formats.column_types import typed_frame
from geokrig.io.formats.decoding import to_utf8

_BATCH_ROWS = 50_000
_GROUPED = r"^[+-]?[1-9]\d{0,2}\.\d{3}$"
# Words, with nothing that suggests cells split by another separator.
_NOTE = re.compile(r"[ *(]*[^\W\d][^\t;| ]* [^\t;|]+")


def read_delimited(path: Path, encoding: str | None = None) -> pd.DataFrame:
    """Read a text table, whatever its encoding, separator, decimal mark and title lines."""
    text, guess = to_utf8(path.read_bytes(), path.name, encoding)
    lines = list(islice(_lines(text), layout.SAMPLE_ROWS)) or [""]
    try:
        listed = _geoeas_names(lines)
        separator = layout.find_separator(lines[listed[1] :] if listed else lines)
        unnamed = None if listed else _xyz_names(lines, separator, path)
        names, header_lines = listed or unnamed or _read_header(lines, separator, path.name)
    except csv.Error as error:
        raise _quote_error(path.name, "near its top") from error
    start = sum(len(line.encode()) for line in lines[:header_lines])
    columns = _read_regular(text, start, separator, len(names))
    if columns is None:
        rows = _checked_rows(text[start:], separator, len(names), path.name, header_lines)
        columns = _gather(rows, len(names))
    line_count = text.count(b"\n", start) + (not text.endswith(b"\n"))
    del text
    frame = typed_frame(names, columns, points_may_group=separator != ",")
    if unnamed:
        frame.attrs[NO_HEADER] = f"{path.name} has no header; its columns are {list_names(names)}."
    if separator == ";" and "decimal_mark" not in frame.attrs:
        frame.attrs |= _doubt_points(path.name, names, columns)
    if guess:
        frame.attrs[CODE_PAGE] = guess
    if len(frame) == line_count:  # Otherwise rows and lines are out of step.
        frame.attrs["first_row"] = header_lines + 1
    return frame


def _doubt_points(file: str, names: list[str], columns: list[pa.Array]) -> dict[str, str]:
    """Where semicolons separate cells, 180.580 is often a whole number, unless others deny it."""
    tidy = [notation.tidy(cells) for cells in columns]
    marks = [notation.proven_marks(cells) for cells in tidy]
    doubtful = [
        name
        for name, cells, proven in zip(names, tidy, marks, strict=True)
        if not proven and notation.matches(cells, _GROUPED).any()
    ]
    if not doubtful or set().union(*marks) == {"."}:
        return {}
    return {
        DECIMAL_POINTS: f"In {file}, the points in {list_names(doubtful)} were read as "
        "decimal points. If they separate thousands, save the file without them."
    }


def _lines(text: bytes) -> Iterator[str]:
    return (line.decode() for line in io.BytesIO(text))


def _geoeas_names(lines: list[str]) -> tuple[list[str], int] | None:
    """GSLIB's form: a title, the number of columns, and a line for the name of each."""
    count = re.fullmatch(r"\s*(\d{1,3})(\s[^,;]*)?", "".join(lines[1:2]))
    if not count or len(lines) <= (start := 2 + int(count[1])):
        return None
    names, first = (
        [line.strip() for line in lines[2:start]],
        re.split(r"[\s,]+", lines[start].strip()),
    )
    if any(layout.count_numbers(re.split(r"[\s,;|]", name)[:1]) for name in names):
        return None
    is_data = layout.count_numbers(first) == len(first) == len(names) > 1
    return ([re.split(r"\s\s|\t", name)[0] for name in names], start) if is_data else None


def _xyz_names(lines: list[str], separator: str, path: Path) -> tuple[list[str], int] | None:
    """For a file that starts with numbers alone: the names, and how many lines come before."""
    for number, row in enumerate(layout.split_rows(lines, separator)):
        if not layout.count_filled(row):
            continue
        # With more columns the first may well be an id, unless the suffix says otherwise.
        suits = len(row) in (2, 3) or (len(row) > 3 and path.suffix.lower() == ".xyz")
        if not suits or layout.count_numbers(row) < len(row):
            return None
        return ["x", "y", "z", *(f"column {n + 1}" for n in range(3, len(row)))][: len(row)], number
    return None


def _read_header(lines: list[str], separator: str, name: str) -> tuple[list[str], int]:
    """The column names, and how many lines come before the data."""
    rows = list(layout.split_rows(lines, separator))
    header = layout.find_header(rows, name)
    remaining = iter(lines)
    cells = next(islice(layout.split_rows(remaining, separator), header, None))
    if separator == layout.SPACES and cells[0] == "#":
        cells = cells[1:]
    return layout.column_names(cells), len(lines) - len(list(remaining))


def _read_regular(text: bytes, start: int, separator: str, width: int) -> list[pa.Array] | None:
    """Read quickly if every row has the header's width and nothing else is unusual."""
    has_quotes = text.find(b'"', start) >= 0
    padded_quotes = has_quotes and f'{separator} "'.encode() in text
    if separator == layout.SPACES or padded_quotes:
        return None
    names = [str(place) for place in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(text)[start:]),
            pyarrow.csv.ReadOptions(column_names=names),
            pyarrow.csv.ParseOptions(delimiter=separator, newlines_in_values=has_quotes),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        )
    except pa.ArrowInvalid:
        return None
    # Arrow lets a quote that is never closed swallow the rows after it.
    if has_quotes and _count_rows(text, start) != table.num_rows:
        return None
    return list(table.columns)


def _count_rows(text: bytes, start: int) -> int:
    return sum(1 for line in io.BytesIO(text[start:]) if line != b"\n")


def _checked_rows(
    text: bytes, separator: str, width: int, name: str, header_lines: int
) -> Iterator[layout.Row]:
    """Yield rows of the header's width, and refuse any whose cells might be misplaced."""
    last_line = header_lines

    def counted_lines() -> Iterator[str]:
        nonlocal last_line
        for line in _lines(text):
            last_line += 1
            yield line

    line = last_line + 1
    try:
        for row in layout.split_rows(counted_lines(), separator, strict=True):
            if len(row) >= width and not layout.count_filled(row[width:]):
                yield row[:width]
            elif not _is_remark(row):
                raise _ragged_error(name, line, len(row), width)
            line = last_line + 1
    except csv.Error as error:
        raise _quote_error(name, f"on line {line}") from error


def _is_remark(row: layout.Row) -> bool:
    """Whether a row that does not fit the table is blank, a comment or a note in words."""
    is_note = len(row) == 1 and _NOTE.fullmatch(row[0]) is not None
    return is_note or layout.is_comment(row) or not layout.count_filled(row)


def _gather(rows: Iterator[layout.Row], width: int) -> list[pa.Array]:
    chunks: list[list[pa.Array]] = [[] for _ in range(width)]
    while batch := list(islice(rows, _BATCH_ROWS)):
        for chunk, cells in zip(chunks, zip(*batch, strict=True), strict=True):
            chunk.append(pa.array(cells, pa.large_string()))
    return [pa.chunked_array(chunk, pa.large_string()) for chunk in chunks]


def _ragged_error(name: str, line: int, count: int, width: int) -> InputError:
    remedy = (
        "Put quotes round any cell that holds the separator, such as a decimal comma."
        if count > width
        else "Give every row a cell for each column, even an empty one."
    )
    return InputError(
        f"Line {line} of {name} does not have the header's {width} cells, but {count}. {remedy}",
        code="unreadable-file",
    )


def _quote_error(name: str, where: str) -> InputError:
    return InputError(
        f'{name} has a quote (") {where} that is not closed at the end of its cell. '
        "Close it or remove it.",
        code="unreadable-file",
    )
