"""One table as many datasets: one for each value of a column, or for each of several columns."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from geokrig.data.dataset import Dataset
from geokrig.errors import InputError
from geokrig.io.cells.columns import find_column
from geokrig.io.selection.filters import where_text
from geokrig.io.selection.groups import group_cells
from geokrig.io.selection.rows import Selection, filter_rows, narrowed
from geokrig.messages import Messages, counted
from geokrig.option_sets import split_list, unquoted
from geokrig.options import FitOptions, GroupOptions

MAX_GROUPS = 20_000
# What may be wrong with one group alone. Any other fault is of the call.
_OWN_FAULTS = ("too-few-rows", "bad-values", "bad-trend", "no-overlap", "singular")
_Parts = Iterator[tuple[Selection, FitOptions]]


class Group(NamedTuple):
    name: str
    options: FitOptions  # Those of its own run.
    dataset: Dataset


@dataclass(frozen=True)
class Groups:
    usable: list[Group]
    skipped: dict[str, InputError]
    labels: pd.Series  # By name, for all groups in order. Its own name is that of their axis.
    messages: Messages


def is_own_fault(error: InputError) -> bool:
    return error.code in _OWN_FAULTS


def split_groups(
    table: pd.DataFrame, options: FitOptions, grouping: GroupOptions, messages: Messages
) -> tuple[pd.Series, "_Parts"]:
    """The groups' labels; and for each its rows, and the options of its own run."""
    columns = value_columns(options, grouping)
    chosen = filter_rows(
        table,
        where=options.where,
        join=options.join,
        on=options.on,
        value=columns[0],
        encoding=options.encoding,
    )
    if grouping.by:
        return _by_column(chosen, options, grouping.by, messages)
    return _by_value(chosen, options, columns)


def none_usable(skipped: dict[str, InputError]) -> InputError:
    name, error = next(iter(skipped.items()))
    return InputError(f"No group can be fitted. In {name!r}: {error.template}", code=error.code)


def value_columns(options: FitOptions, grouping: GroupOptions) -> list[str]:
    columns = [unquoted(each) for each in split_list(grouping.values or "")]
    if columns and (grouping.by or options.value):
        rival = "--by" if grouping.by else "--value"
        raise InputError(
            f"`--values` makes a map of each column, so `{rival}` cannot go with it. Drop one.",
            code="conflicting-options",
        )
    if not columns and not (grouping.by and options.value):
        raise InputError(
            "Give `--value COLUMN` with `--by COLUMN`, or several columns as `--values A,B`.",
            code="missing-option",
        )
    return columns or [str(options.value)]


def _by_column(
    chosen: Selection, options: FitOptions, by: str, messages: Messages
) -> tuple[pd.Series, _Parts]:
    column = find_column(chosen.frame, by, "`--by`")
    numbers, names, labels = group_cells(chosen.frame[column])
    if not 0 < len(names) <= MAX_GROUPS:
        raise InputError(
            f"`--by` {column!r} has {len(names):,} different values, and a batch takes from 1 to "
            f"{MAX_GROUPS:,}. Choose a column whose value many rows share.",
            code="too-large" if names else "no-rows-left",
        )
    if blank := int(np.sum(numbers < 0)):
        messages.notes.append(f"{column!r} is blank in {counted(blank, 'row')}, of no group.")
    parts = (
        (
            narrowed(chosen, numbers == number, column),
            replace(options, where=(*options.where, where_text(column, [name]))),
        )
        for number, name in enumerate(names)
    )
    axis = "time" if isinstance(labels, pd.DatetimeIndex) else str(column)
    return pd.Series(labels, names, name=axis), parts


def _by_value(chosen: Selection, options: FitOptions, names: list[str]) -> tuple[pd.Series, _Parts]:
    columns = list(dict.fromkeys(find_column(chosen.frame, name, "`--values`") for name in names))
    parts = ((chosen, replace(options, value=column)) for column in columns)
    return pd.Series(columns, columns, object, name="value"), parts
