"""Signs that the rows, though each is readable, are not what the user takes them for."""

import re
import shlex
from typing import Any

import numpy as np
import pandas as pd

from geokrig.arrays import Floats, Integers
from geokrig.core.tree import build_tree, nearest
from geokrig.covariances.places import site_numbers, site_starts
from geokrig.data.dataset import Dataset
from geokrig.data.suspects import find_suspects
from geokrig.distances import format_distance
from geokrig.io.cells.numbers import parse_numbers
from geokrig.io.selection.filters import cell_texts, where_option
from geokrig.io.selection.rows import filtered_columns
from geokrig.messages import Message, counted, figure

_LISTED_SUSPECTS = 50
_TIME = re.compile(r"(?i)(?<![a-z])(year|yr|month|date|day|time|season|jahr|datum|ann[ée]e|fecha)")
_POOLED_SHARE = 0.2  # Of the rows. A few replicates are ordinary.
_EXPLAINED = 0.1  # Of the variance among a site's rows.


def find_doubts(dataset: Dataset, table: pd.DataFrame) -> list[Message]:
    """`table` has the dataset's rows, in its order."""
    if angles := _angles(dataset):  # North would contradict its neighbours too.
        return _strays(dataset, table) + angles
    return _strays(dataset, table) + _pooled(dataset, table) + _suspects(dataset, table)


def suspect_table(dataset: Dataset) -> pd.DataFrame:
    """The worst, by their number in the input."""
    rows, expected, _ = find_suspects(dataset.observations)
    columns = {"value": dataset.measured[rows], "neighbours": expected}
    return pd.DataFrame(columns, pd.Index(dataset.rows[rows] + 1, name="row")).head(
        _LISTED_SUSPECTS
    )


def doubtful_rows(dataset: Dataset) -> list[dict[str, Any]]:
    """The suspect and the stray ones, with their coordinates as they were read."""
    rows, expected, _ = find_suspects(dataset.observations)
    doubts = [(row, "value", float(each)) for row, each in zip(rows, expected, strict=True)]
    strays = [(row, "place", None) for row in np.flatnonzero(dataset.strays)]
    return [
        {
            "row": int(dataset.rows[row]) + 1,
            "doubt": doubt,
            "value": float(dataset.measured[row]),
            "neighbours": neighbours,
            **dict(zip("xy", dataset.xy[row].tolist(), strict=False)),
        }
        for row, doubt, neighbours in [*strays[:_LISTED_SUSPECTS], *doubts[:_LISTED_SUSPECTS]]
    ]


def _remedy(table: pd.DataFrame, columns: list[str | None], rows: Integers) -> str:
    """With a filter that removes these rows and no others, if there is one."""
    for column in filter(None, columns):
        numbers = parse_numbers(table[column])
        values = np.unique(numbers[rows])
        if len(values) <= 5 and np.isin(numbers, values).sum() == len(rows):
            texts = [repr(float(each)).removesuffix(".0") for each in values]
            return f"correct it, or leave it out with {where_option(column, texts, '!=')}"
    return "correct or delete it"


def _strays(dataset: Dataset, table: pd.DataFrame) -> list[Message]:
    if not dataset.strays.any():
        return []
    rows, schema = np.flatnonzero(dataset.strays), dataset.schema
    points = dataset.observations.places.coordinates
    distances = nearest(build_tree(points[~dataset.strays]), points[rows], 1)[1][:, 0]
    worst = rows[distances.argmax()]
    place = ", ".join(f"{each:.10g}" for each in dataset.xy[worst])
    width = float(np.ptp(points[~dataset.strays], axis=0).max())
    far, wide = (
        format_distance(float(f"{each:.3g}"), schema.plane.planar)
        for each in (distances.max(), width)
    )
    more = f" So far off are {counted(len(rows), 'row')} in all." if len(rows) > 1 else ""
    departures = np.abs(dataset.xy[worst] - np.median(dataset.xy, axis=0))
    columns = [(schema.x, schema.y)[axis] for axis in np.argsort(-departures)]
    text = (
        f"Row {dataset.rows[worst] + 1}, at ({place}), is {far} from the other points, which span "
        f"{wide}.{more} It is in the fit, but does not set the map's extent. If a coordinate is "
        f"mistyped, {_remedy(table, columns, rows)}."
    )
    return [Message("stray-point", text)]


def _suspects(dataset: Dataset, table: pd.DataFrame) -> list[Message]:
    rows, expected, _ = find_suspects(dataset.observations)
    if not len(rows):
        return []
    numbers, more = dataset.rows[rows] + 1, ""
    if len(rows) > 1:
        listed = ", ".join(map(str, numbers[1:6])) + (", ..." if len(rows) > 6 else "")
        more = f" Also suspect: {counted(len(rows) - 1, 'row')} ({listed}); see `--report`."
    text = (
        f"Row {numbers[0]} has {dataset.value} {dataset.measured[rows[0]]:.7g}, where its "
        f"neighbours suggest about {figure(float(f'{expected[0]:.3g}'))}. It is in the fit, as it "
        f"may be real. If it is a slip or in another unit, "
        f"{_remedy(table, [dataset.value], rows[:1])}.{more}"
    )
    return [Message("suspect-rows", text)]


def _angles(dataset: Dataset) -> list[Message]:
    """Neighbours at opposite ends of a range of 360, which on a circle would be alike."""
    values = dataset.measured[site_starts(dataset.observations.places.coordinates)]
    low = 0 if values.min() >= 0 else -180
    shares = np.histogram(values, 12, (low, low + 360))[0] / len(values)
    if values.min() < low or values.max() > low + 360 or min(shares[0], shares[-1]) < 0.03:
        return []
    points = dataset.observations.places.site_coordinates
    others = nearest(build_tree(points), points, min(5, len(points)))[0][:, 1:]
    steps = np.abs(values[:, None] - values[others])
    # For unrelated values the ratio is a half.
    if np.mean(np.minimum(steps, 360 - steps) ** 2) > np.mean(steps**2) / 4:
        return []
    text = (
        f"The values of {dataset.value!r} look like angles: neighbours read {values.min():g} and "
        f"{values.max():g}, which are close on a compass, but kriging averages them to the "
        "opposite direction. Map the sine and the cosine, and combine the two maps with atan2."
    )
    return [Message("looks-like-angles", text)]


def _pooled(dataset: Dataset, table: pd.DataFrame) -> list[Message]:
    """Replicates that some column tells apart: several years, say."""
    places, schema = dataset.observations.places, dataset.schema
    if places.intervals is not None or dataset.site_count > (1 - _POOLED_SHARE) * len(places):
        return []
    sites = site_numbers(places.coordinates)
    residuals = pd.Series(dataset.ols.columns(dataset.observations)[:, -1])
    within = (residuals - residuals.groupby(sites).transform("mean")).to_numpy()
    used = {dataset.value, schema.x, schema.y, *schema.variables, *filtered_columns(table)}
    found = {}
    for column, cells in table.items():
        if column not in used and cells.dtype.name != "geometry":
            found[str(column)] = _pooling(str(column), cell_texts(cells), sites, within)
    column = max(found, key=lambda each: found[each], default="")
    if not found.get(column):
        return []
    levels = cell_texts(table[column].drop_duplicates().sort_values(key=cell_texts))
    remedy = f"Choose one, as with {where_option(column, [levels.iloc[-1]])}"
    remedy += f", or map each with `--by {shlex.quote(column)}`"
    if not _TIME.search(column):
        remedy += "; or, if the rows are at several depths, give `--depth`"
    text = (
        f"The rows at a site differ by {column!r}, which has {len(levels):,} values, yet they are "
        f"fitted as repeats of one measurement, so the map is of their average. {remedy}."
    )
    return [Message("rows-pooled", text)]


def _pooling(name: str, cells: pd.Series, sites: Integers, within: Floats) -> float:
    """Above 0 if the column tells a site's rows apart and matters. The likeliest is highest."""
    levels, names = pd.factorize(cells)
    extra_rows = len(sites) - sites.max() - 1
    told_apart = len(np.unique(sites * len(names) + levels)) - sites.max() - 1
    if told_apart < extra_rows / 4 or len(names) > len(sites) / 3:
        return 0.0
    # The share of the variance that the levels' means explain, beyond five times that by chance.
    explained = np.sum(np.bincount(levels, within) ** 2 / np.bincount(levels))
    share = explained / (within @ within + 1e-300) - 5 * (len(names) - 1) / extra_rows
    if _TIME.search(name):
        return 1 + told_apart / extra_rows
    return float(share) if share > _EXPLAINED else 0.0
