"""What was left out, chosen or doubted on the user's behalf."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from geokrig.arrays import Booleans, Floats
from geokrig.errors import GeokrigWarning, InputError
from geokrig.io.numbers import read_numbers
from geokrig.io.selection import Selection

_SPARE_ROWS = 2  # Beyond one for each trend coefficient.


@dataclass
class Remarks:
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def __add__(self, other: "Remarks") -> "Remarks":
        return Remarks(self.notes + other.notes, self.warnings + other.warnings)

    def warn(self) -> None:
        """Raise the warnings in Python, at the line that called the public function."""
        for text in self.warnings:
            warnings.warn(text, GeokrigWarning, stacklevel=3)


class Ledger:
    """Which rows are still in use. A dropped row counts once, under the first reason met."""

    def __init__(self, rows: int, selection: Selection | None = None) -> None:
        self.usable = np.ones(rows, dtype=bool)
        self.dropped = dict(selection.dropped) if selection else {}
        # Where each row was in the file, unless multipoints have since been split.
        self.origins = (
            selection.rows if selection and len(selection.rows) == rows else np.arange(rows)
        )

    def drop(self, reasons: Mapping[str, Booleans]) -> None:
        for reason, rows in reasons.items():
            if count := int((rows & self.usable).sum()):
                self.dropped[reason] = self.dropped.get(reason, 0) + count
                self.usable &= ~rows

    def read(self, table: pd.DataFrame, column: str, role: str, remarks: Remarks) -> Floats:
        """A column's numbers. Rows without one are dropped."""
        numbers = read_numbers(table, column)
        phrases = {
            "not a number": f"{role} not a number",
            "no-data code": f"no-data code as {role}",
        }
        self.drop(
            {phrases.get(why, f"{why} {role}"): rows for why, rows in numbers.unusable.items()}
        )
        remarks.warnings += numbers.warnings
        return numbers.values

    def require(self, coefficients: int) -> None:
        """Enough rows for a trend of this size."""
        usable, needed = int(self.usable.sum()), coefficients + _SPARE_ROWS
        if usable < needed:
            rows = counted(usable + sum(self.dropped.values()), "row")
            why = f" Dropped: {listed(self.dropped)}." if self.dropped else ""
            remedy = (
                "Add rows, or shorten --trend." if coefficients > 1 else "Add rows with values."
            )
            raise InputError(
                f"{usable} of {rows} can be used, and at least {needed} are needed.{why} {remedy}"
            )


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(dropped: Mapping[str, int]) -> str:
    return ", ".join(f"{count:,} {reason}" for reason, count in dropped.items())
