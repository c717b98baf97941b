"""The groups that a column's values make, in their natural order."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from geokrig.arrays import Integers
from geokrig.io.cells.numbers import parse_numbers
from geokrig.io.selection.filters import cell_texts, folded

_ISO_DATE = r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d.*)?"


class Grouping(NamedTuple):
    numbers: Integers  # Each row's group, or -1 where its cell is blank.
    names: list[str]
    labels: pd.Index  # The same, as dates or numbers where they all are.


def group_cells(cells: pd.Series) -> Grouping:
    """Cells belong together if one `--where` would match them all.

    >>> group_cells(pd.Series(["well 10", "Well 9", "well 9 ", None])).names
    ['Well 9', 'well 10']
    """
    texts = cell_texts(cells)
    filled = np.flatnonzero(texts != "")
    codes, distinct = pd.factorize(texts.iloc[filled])
    distinct = pd.Series(distinct)
    typed = _as_dates_or_numbers(distinct)
    keys = folded(distinct).map(_in_natural_order) if typed is None else typed
    _, firsts, ranks = np.unique(keys.to_numpy(), return_index=True, return_inverse=True)
    numbers = np.full(len(cells), -1)
    numbers[filled] = ranks[codes]
    names = distinct.iloc[firsts].tolist()
    return Grouping(
        numbers, names, pd.Index(names, object) if typed is None else pd.Index(typed.iloc[firsts])
    )


def _as_dates_or_numbers(texts: pd.Series) -> pd.Series | None:
    formats = (
        ["ISO8601"]
        if texts.str.fullmatch(_ISO_DATE).all()
        else ["%m/%d/%Y", "%d/%m/%Y", "%d.%m.%Y"]
    )
    readings = [pd.to_datetime(texts, format=each, errors="coerce", utc=True) for each in formats]
    readings = [each.dt.tz_localize(None) for each in readings if each.notna().all()]
    if len(readings) == 1:  # 01/02/2005 alone could be in either of two months.
        return readings[0]
    numbers = parse_numbers(texts)
    if not (np.abs(numbers) < 2**53).all():
        return None
    return pd.Series(numbers if (numbers % 1).any() else numbers.astype(int))


def _in_natural_order(text: str) -> str:
    return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), text) + "\1" + text
