"""Coordinates written in degrees, minutes and seconds, or with a letter for the hemisphere."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from geokrig.arrays import Floats

_NUMBER = r"\d{1,3}(?:[.,]\d+)?"
_ANGLE = re.compile(
    rf"(?P<before>[NSEW])?\s*(?P<sign>[-+\N{{MINUS SIGN}}])?(?P<degrees>{_NUMBER})"
    rf"(?:\s*[\N{{DEGREE SIGN}}\N{{MASCULINE ORDINAL INDICATOR}}\N{{RING ABOVE}}d: ]"
    rf"(?:\s*(?P<minutes>{_NUMBER})"
    rf"(?:\s*['\N{{PRIME}}\N{{RIGHT SINGLE QUOTATION MARK}}\N{{ACUTE ACCENT}}m: ]"
    rf"(?:\s*(?P<seconds>{_NUMBER})"
    rf"\s*(?:[\"\N{{DOUBLE PRIME}}\N{{RIGHT DOUBLE QUOTATION MARK}}s]|'')?)?)?)?)?"
    r"\s*(?P<after>[NSEW])?"
)


class Angles(NamedTuple):
    degrees: Floats  # NaN where a cell is no angle.
    hemispheres: set[str]  # The letters that occur.


def read_angles(cells: pd.Series) -> Angles:
    """
    >>> read_angles(pd.Series(["50°58'12\\"N", "W 5 30.6", "-0:30:00", "12°61'"])).degrees
    array([50.97, -5.51, -0.5 ,   nan])
    """
    degrees, letters = np.full(len(cells), np.nan), set()
    for row, cell in enumerate(cells):
        match = _ANGLE.fullmatch(cell.strip()) if isinstance(cell, str) else None
        if match is None or (match["before"] and match["after"]):
            continue
        whole, minutes, seconds = (
            float((match[part] or "0").replace(",", "."))
            for part in ("degrees", "minutes", "seconds")
        )
        letter = match["before"] or match["after"]
        if max(minutes, seconds) <= 60:  # Rounding gives 60.
            negative = letter in ("S", "W") or match["sign"] not in (None, "+")
            degrees[row] = (whole + minutes / 60 + seconds / 3600) * (-1 if negative else 1)
            letters.add(letter)
    return Angles(degrees, letters - {None})
