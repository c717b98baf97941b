"""Units of measurement: which texts are units, which are kindred, and which column holds them."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

import pandas as pd
from pandas.api.types import is_numeric_dtype

from geokrig.io.cells.columns import cell_texts, name_words

_GRAMS = {"p": 1e-12, "n": 1e-9, "u": 1e-6, "m": 1e-3, "": 1.0}
# The medium, and its amount in litres, kilograms or cubic metres.
_MEDIA = {"l": ("l", 1), "ml": ("l", 1e-3), "kg": ("kg", 1), "g": ("kg", 1e-3), "m3": ("m3", 1)}
_PARTS = {"ppb": 1e-6, "ppm": 1e-3}  # As grams in a litre of water, or in a kilogram.
_SYMBOLS = {
    r"\(lc\)|\^": "",
    r"parts per ([bm])illion": r"pp\1",
    r"micro|mc(?=g)|[\u00b5\u03bc]": "u",
    r"(m)illi|(n)ano|(k)ilo": r"\1\2\3",
    r"gram(me)?s?": "g",
    r"lit(er|re)": "l",
    r"cubic met(er|re)|m\u00b3": "m3",
    r" per | ?/ ?": "/",
}
_UNIT = re.compile(
    r"(?i:[^\W\d]{1,10}/\d*[^\W\d]{1,3}\d?|pp[bmt]|percent|inch(es)?|feet|ntu|deg(rees?)? ?\w*)"
    r"|%|\u00b0[CF]?|[cmk]?m|ft|in"
)
_ABOUT_RESULTS = {"result", "value", "val", "conc", "concentration", "mean", "measure", "amount"}
_ABOUT_RESULTS |= {"measurement", "reading", "report", "reported", "final"}
_UNIT_WORDS = {"unit", "units", "uom", "einheit", "unite", "unité", "unidad"}


_MOST_UNITS = 50


class Concentration(NamedTuple):
    grams: float
    medium: str  # Empty for ppm and ppb, which serve for water and soil alike.
    basis: str  # Whatever follows, such as "as n" or "dry".


def _concentration(text: str) -> Concentration | None:
    text = " ".join(text.lower().split())
    for pattern, symbol in _SYMBOLS.items():
        text = re.sub(pattern, symbol, text)
    word, _, basis = text.strip().partition(" ")
    if word in _PARTS:
        return Concentration(_PARTS[word], "", basis)
    if match := re.fullmatch(r"([pnum]?)g/(m?l|k?g|m3)", word):
        medium, amount = _MEDIA[match[2]]
        return Concentration(_GRAMS[match[1]] / amount, medium, basis)
    return None


def is_unit(text: str) -> bool:
    word = text.partition(" ")[0]
    return bool(_concentration(text) or _UNIT.fullmatch(text) or _UNIT.fullmatch(word))


def conversion(source: str, target: str) -> float | None:
    """The factor from one unit to another, if they are the same or kindred.

    >>> conversion("MG/L", "µg/l"), conversion("ppm", "mg/kg"), conversion("mg/L", "mg/kg")
    (1000.0, 1.0, None)
    """
    one, other = _concentration(source), _concentration(target)
    if not (one and other):
        return 1.0 if source.casefold().split() == target.casefold().split() else None
    media = {one.medium, other.medium}
    if one.basis == other.basis and (len(media) == 1 or media in ({"", "l"}, {"", "kg"})):
        return 10.0 ** round(math.log10(one.grams / other.grams))
    return None


def rescaled(unit: str, factor: float) -> str | None:
    """The unit of values that were multiplied by this factor, if it has a name."""
    if factor == 1:
        return as_symbols(unit) if re.search("(?i)gram|parts", unit) else unit
    return _kindred(unit, factor)


def _kindred(unit: str, factor: float) -> str | None:
    names = [*_PARTS] if unit.lower().startswith("p") else []
    names += [f"{prefix}g/{medium}" for medium in ("L", "kg", "m3") for prefix in _GRAMS]
    return next((n for n in names if math.isclose(conversion(unit, n) or 0, factor)), None)


def as_symbols(unit: str) -> str:
    """As the CF conventions need it, where a capital M means mega and words are not understood."""
    is_fit = re.fullmatch(r"[pnum\u00b5\u03bc]?g/(m?[lL]|k?g|m[3\u00b3])|pp[bm]", unit)
    if is_fit or not (found := _concentration(unit)):
        return unit
    plain = f"g/{found.medium}" if found.medium else "ppm"
    return _kindred(plain, (1.0 if found.medium else _PARTS["ppm"]) / found.grams) or unit


def unit_column(table: pd.DataFrame, value: str) -> str | None:
    """The one that is named after the value, or stands after it, or is plainly that of a result."""
    own, ranks = set(name_words(value)), {}
    for place, name in enumerate(table.columns):
        words = set(name_words(name))
        if name == value or not words & _UNIT_WORDS or not _holds_units(table.iloc[:, place]):
            continue
        words -= _UNIT_WORDS | {"of", "code", "name"}
        start = list(table.columns).index(value) + 1
        follows = start <= place and not any(map(is_numeric_dtype, table.dtypes[start:place]))
        if words and words <= own:
            ranks[name] = 2, follows
        elif words <= _ABOUT_RESULTS and (follows or own & _ABOUT_RESULTS):
            ranks[name] = 1, follows
    return max(ranks, key=lambda name: ranks[name], default=None)


def _holds_units(cells: pd.Series) -> bool:
    """And not the names of geological or map units."""
    return any(map(is_unit, cell_texts(cells.drop_duplicates()[:_MOST_UNITS])))


def row_units(table: pd.DataFrame, in_cells: pd.Series, names: Iterable[str]) -> pd.Series:
    """Each row's: from its own cell, else from the first of these columns that has one for it."""
    units = in_cells.astype("string")
    for column in filter(None, (unit_column(table, name) for name in names)):
        units = units.where(units != "", cell_texts(table[column]))
    return units


def commonest(counts: pd.Series) -> str:
    """Of units with their numbers of rows. Spellings of one unit count together."""
    units = counts.index[:_MOST_UNITS]
    return max(units, key=lambda one: sum(counts[u] for u in units if conversion(u, one) == 1))
