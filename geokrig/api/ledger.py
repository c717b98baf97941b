"""What was left out, chosen or doubted on the user's behalf."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from geokrig.arrays import Booleans
from geokrig.errors import GeokrigWarning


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

    def __init__(self, rows: int, dropped: Mapping[str, int] | None = None) -> None:
        self.usable = np.ones(rows, dtype=bool)
        self.dropped = dict(dropped or {})

    def drop(self, reasons: Mapping[str, Booleans]) -> None:
        for reason, rows in reasons.items():
            if count := int((rows & self.usable).sum()):
                self.dropped[reason] = self.dropped.get(reason, 0) + count
                self.usable &= ~rows


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(dropped: Mapping[str, int]) -> str:
    return ", ".join(f"{count:,} {reason}" for reason, count in dropped.items())
