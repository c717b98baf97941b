"""What a laboratory writes beside a number, or in place of one: <0.5, 0.5 U, ND, >100, 1.2 J."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from geokrig.arrays import Integers

_NUMBER = r"(?P<number>[-+\u2212]?[.,]?\d[\d.,'\s]*?(?:e[-+]?\d+)?)"
_LESS, _MORE = r"[<\u2264\uff1c]=?", r"[>\u2265\uff1e]=?"
_NOT_DETECTED = r"(?:uj?|n\.?d\.?|bdl|b?lo[dq]|no[nt][- ]?detect(?:ed)?)"
_SPELLINGS = [
    (side, re.compile(pattern, re.IGNORECASE))
    for side, pattern in (
        (-1, rf"{_LESS}\s*{_NUMBER}\s*{_NOT_DETECTED}?"),
        (-1, rf"{_NUMBER}\s*{_NOT_DETECTED}"),
        (-1, rf"{_NOT_DETECTED}\s*\(?\s*(?:{_LESS})?\s*{_NUMBER}\s*\)?"),
        (-1, rf"{_NOT_DETECTED}|{_LESS}\s*[a-z.]*"),
        (1, rf"{_MORE}\s*{_NUMBER}"),
        (0, rf"{_NUMBER}\s*j[-+]?"),
    )
]
_PLAIN, _LONGEST = re.compile(r"[-\d.,]*"), 60
_FLAGS = {
    -1: re.compile(rf"1|true|t|yes|y|left|{_LESS}\s*[a-z.]*|{_NOT_DETECTED}", re.IGNORECASE),
    1: re.compile(rf"right|{_MORE}", re.IGNORECASE),
    0: re.compile(r"|0|false|f|no|n|none|=|-|j[-+]?|d|detect(?:ed)?", re.IGNORECASE),
}


class Qualified(NamedTuple):
    cells: pd.Series  # With only the number left, or nothing where there was none.
    sides: Integers  # -1 where the value is below that number, 1 where above, else 0.


def split_qualifiers(cells: pd.Series) -> Qualified:
    """
    >>> found = split_qualifiers(pd.Series(["< 0,5", "0.5 U", "ND", ">100", "1.2 J", "7"]))
    >>> found.cells.tolist(), found.sides.tolist()
    (['0,5', '0.5', '', '100', '1.2', '7'], [-1, -1, -1, 1, 0, 0])
    """
    if pd.api.types.is_numeric_dtype(cells):
        return Qualified(cells, np.zeros(len(cells), dtype=int))
    codes, distinct = pd.factorize(cells.astype(object))
    split = np.array([*map(_split, distinct), (None, 0)], dtype=object)[codes]
    bare = pd.Series(split[:, 0], cells.index, object, cells.name)
    bare.attrs = cells.attrs
    return Qualified(bare, split[:, 1].astype(int))


def _split(cell: object) -> tuple[object, int]:
    if isinstance(cell, str) and len(cell) < _LONGEST and not _PLAIN.fullmatch(cell):
        for side, pattern in _SPELLINGS:
            if match := pattern.fullmatch(cell.strip()):
                return match.groupdict().get("number", ""), side
    return cell, 0


def flagged_side(flag: str) -> int | None:
    """What a cell of a column of flags says of its row. None if it is not understood."""
    return next((side for side, pattern in _FLAGS.items() if pattern.fullmatch(flag)), None)
