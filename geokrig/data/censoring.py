"""The value's column, where some rows hold only a limit."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from geokrig.arrays import Booleans, Floats, Integers
from geokrig.data.screening import Screening
from geokrig.errors import InputError
from geokrig.io.cells.columns import find_column, match_column
from geokrig.io.cells.numbers import parse_numbers, read_numbers
from geokrig.io.cells.qualifiers import flagged_side, split_qualifiers
from geokrig.io.selection.filters import cell_texts
from geokrig.likelihoods.censored import BELOW
from geokrig.messages import Messages, counted
from geokrig.options import DataOptions

_ON_REQUEST = "is only a limit", "Leave out `--non-detects drop` to use them"
_NO_LIMIT = "is below a limit that is not given", "Give it with `--detection-limit NUMBER|COLUMN`"


def read_results(
    table: pd.DataFrame, value: str, options: DataOptions, screening: Screening, messages: Messages
) -> tuple[Floats, Integers]:
    """Each row's value or limit, and the side of it on which the row lies."""
    cells, sides = split_qualifiers(table[value])
    if options.censored:
        sides = np.where(sides, sides, _flags(table, options.censored, messages))
    bare = cells.to_frame(value)
    bare.attrs = table.attrs
    numbers = read_numbers(bare, value, screening.find_codes)
    # Laboratories also write a non-detect as a flag beside an empty cell, or beside a 0.
    empty = numbers.unusable.get("missing", False) | (numbers.values == 0) & (sides == BELOW)
    lacking = empty & (sides != 0)
    if options.detection_limit is not None:
        limits = _detection_limits(table, options.detection_limit, screening)
        numbers.values[lacking] = np.where(sides == BELOW, limits, np.nan)[lacking]
    unusable = {why: rows & ~lacking for why, rows in numbers.unusable.items()}
    values = screening.take(replace(numbers, unusable=unusable), "value", messages)

    if options.non_detects == "drop":
        _leave_out(sides != 0, table[value], screening, messages, _ON_REQUEST)
    else:
        _leave_out(lacking & np.isnan(values), table[value], screening, messages, _NO_LIMIT)
    return values, sides


def _leave_out(
    rows: Booleans,
    cells: pd.Series,
    screening: Screening,
    messages: Messages,
    why_and_remedy: tuple[str, str],
) -> None:
    if (rows := rows & screening.usable).any():
        (why, remedy), example = why_and_remedy, cell_texts(cells[rows][:1]).iloc[0]
        screening.drop({"censored value": rows})
        messages.warn(
            "censored-values",
            f"Left out {counted(rows.sum(), 'row')} where {cells.name!r} {why}, such as "
            f"{example!r}, which biases the result. {remedy}.",
        )


def _flags(table: pd.DataFrame, name: str, messages: Messages) -> Integers:
    column = find_column(table, name, "`--censored`")
    codes, flags = pd.factorize(cell_texts(table[column]))
    sides = [flagged_side(flag) for flag in flags]
    if unknown := [number for number, side in enumerate(sides) if side is None]:
        messages.warn(
            "unknown-flag",
            f"`--censored` column {column!r} holds flags such as {flags[unknown[0]]!r} in "
            f"{counted(np.isin(codes, unknown).sum(), 'row')}, which are taken as measured. Flag a "
            "non-detect with 1, yes, <, U or ND, and a value above its limit with >.",
        )
    return np.array([side or 0 for side in sides], dtype=int)[codes]


def _detection_limits(table: pd.DataFrame, text: str, screening: Screening) -> Floats:
    number = math.nan if match_column(table, text) else parse_numbers(pd.Series([text]))[0]
    if math.isinf(number):
        raise InputError(
            f"`--detection-limit` cannot be {text!r}. Give a finite number, or a column.",
            code="bad-option",
        )
    if math.isnan(number):
        column = find_column(table, text, "`--detection-limit`")
        return read_numbers(table, column, screening.find_codes).values
    return np.full(len(table), number)
