"""Depth: reading horizons' intervals, the depth curve of the trend, and the layers of a map."""

import math
import re
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from geokrig.api.ledger import Ledger, Remarks, counted
from geokrig.api.trend import labels
from geokrig.arrays import Floats, Integers
from geokrig.errors import InputError
from geokrig.io.columns import find_column
from geokrig.io.numbers import read_numbers
from geokrig.option_sets import split_list, unquoted
from geokrig.solvers.depth import log_spaced, spline_averages

CENTIMETRES = {"cm": 1.0, "m": 100.0, "mm": 0.1, "in": 2.54}
STANDARD_LAYERS = "0-5,5-15,15-30,30-60,60-100,100-200"
MOST_LAYERS = 100
_LOOKS_LIKE_METRES = 3.0
_NUMBER = r"[0-9]+(?:\.[0-9]+)?|\.[0-9]+"
_CURVES = ((3, 4), (3, 3), (3, 2), (2, 2), (1, 2))  # Degree and knots, richest first.


@dataclass(frozen=True)
class Depth:
    """Where a table keeps its depths, and the spline of the trend's depth curve."""

    columns: tuple[str, ...]
    unit: str
    knots: tuple[float, ...] = ()  # None where all horizons are alike.
    degree: int = 0

    @classmethod
    def named(cls, table: pd.DataFrame, text: str, unit: str) -> Self:
        names = [text] if text in table.columns else list(map(unquoted, split_list(text)))
        if len(names) not in (1, 2):
            raise InputError(f"--depth {text!r} must name one column, or two as TOP,BOTTOM.")
        return cls(tuple(find_column(table, name, "--depth") for name in names), unit)

    @property
    def names(self) -> list[str]:
        return [f"depth[{number}]" for number in range(1, len(self.knots) + self.degree - 1)]

    def curve(self, intervals: Floats) -> Floats:
        """The intercept stands in for the first spline, so it is the value at the top."""
        if not self.knots:
            return np.empty((*intervals.shape[:-1], 0))
        return spline_averages(self.knots, self.degree, intervals)[..., 1:]

    def with_curve(self, intervals: Floats) -> Self:
        """The richest spline that these intervals determine well."""
        top, bottom = float(intervals.min()), float(np.quantile(intervals[..., 1], 0.98))
        for degree, count in _CURVES if bottom > top else ():
            knots = log_spaced(top, bottom, count)
            design = spline_averages(knots, degree, intervals[:, 0])
            if len(design) > 3 * design.shape[1] and np.linalg.cond(design) < 100:
                return type(self)(self.columns, self.unit, tuple(knots.tolist()), degree)
        return self

    def read(self, table: pd.DataFrame, ledger: Ledger) -> Floats:
        """(rows, 1, top and bottom) in cm. Rows with impossible depths are dropped."""
        found = [find_column(table, name, "--depth") for name in self.columns]
        top, bottom = (read_numbers(table, name).values for name in (found[0], found[-1]))
        ledger.drop({"missing depth": np.isnan(top + bottom)})
        usable = np.concatenate([top[ledger.usable], bottom[ledger.usable]])
        if len(usable):
            self._check(usable, bool((bottom < top)[ledger.usable].all()))
        ledger.drop({"above the surface": top < 0, "with bottom above top": bottom < top})
        intervals = np.column_stack([top, bottom]) * CENTIMETRES.get(self.unit, 1.0)
        return np.where(ledger.usable[:, None], intervals, 0.0)[:, None]

    def _check(self, depths: Floats, upside_down: bool) -> None:
        names = " and ".join(map(repr, self.columns))
        if depths.max() <= 0 > depths.min():
            raise InputError(
                f"The depths in {names} are all negative, down to {depths.min():g}. Depth is "
                "positive downwards: change their sign."
            )
        if upside_down:
            raise InputError(f"Every bottom in {names} is above its top. Give --depth TOP,BOTTOM.")
        if self.unit == "auto" and 0 < depths.max() <= _LOOKS_LIKE_METRES:
            raise InputError(
                f"The depths in {names} reach only {depths.max():g}, so they look like metres, "
                "not cm. Give --depth-unit m, or --depth-unit cm if they are right."
            )


def read_profiles(
    table: pd.DataFrame, columns: list[str], xy: Floats, ledger: Ledger, remarks: Remarks
) -> Integers:
    """A number for each profile: the rows with one id at one place."""
    ids = [pd.factorize(labels(table[column]), sort=True)[0] for column in columns]
    ledger.drop({"missing profile": np.min([np.zeros(len(xy)), *ids], axis=0) < 0})
    keys = pd.DataFrame(np.column_stack([*ids, xy])[ledger.usable])
    numbers = np.zeros(len(xy), dtype=np.int64)
    numbers[ledger.usable] = keys.groupby(list(keys.columns)).ngroup()
    if ids and (moved := keys.drop_duplicates().iloc[:, : len(ids)].duplicated().sum()):
        remarks.warnings.append(
            f"Some ids in {columns[0]!r} are at several places, which makes "
            f"{counted(moved, 'more profile')}. Check the coordinates, or --profile."
        )
    return numbers


def parse_layers(text: str) -> Floats:
    """
    >>> parse_layers("0-30, 30-100cm").tolist()
    [[0.0, 30.0], [30.0, 100.0]]
    """
    layers = []
    for part in split_list(STANDARD_LAYERS if text.strip().lower() == "standard" else text):
        match = re.fullmatch(rf"({_NUMBER})(?:\s*-\s*({_NUMBER}))?\s*(?:cm)?", part)
        top, bottom = (float(match[1]), float(match[2] or match[1])) if match else (1.0, 0.0)
        if not top <= bottom < math.inf:
            raise InputError(f"--depths {part!r} is not TOP-BOTTOM in cm. Write it as 0-30,30-100.")
        layers.append((top, bottom))
    if not 0 < len(layers) <= MOST_LAYERS:
        raise InputError(
            f"--depths has {len(layers)} layers. Give 1 to {MOST_LAYERS}, or standard."
        )
    return np.array(list(dict.fromkeys(layers)))


def layer_label(top: float, bottom: float) -> str:
    return f"{top:.12g}cm" if top == bottom else f"{top:.12g}-{bottom:.12g}cm"
