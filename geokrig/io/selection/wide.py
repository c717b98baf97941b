"""Tables with a column for each site, turned into a row for each measurement."""

import pandas as pd

from geokrig.io.cells.columns import list_names, match_column
from geokrig.io.selection.filters import cell_texts
from geokrig.option_sets import quoted


def lengthen(
    wide: pd.DataFrame, sites: pd.DataFrame, value: str
) -> tuple[pd.DataFrame, str, str] | None:
    """The long table, its key as for --on, and a note; None unless most columns name sites.

    >>> wide = pd.DataFrame({"day": [1], "A": [5], "B": [7]})
    >>> lengthen(wide, pd.DataFrame({"site": ["A", "B"]}), "ozone")[0].to_dict("list")
    {'day': [1, 1], 'site': ['A', 'B'], 'ozone': [5, 7]}
    """
    if any(match_column(table, value) or not table.columns.is_unique for table in (wide, sites)):
        return None
    names = _ids(wide.columns.to_series())
    for key in (name for name in sites.columns if match_column(wide, name) is None):
        is_site = names.isin(_ids(sites[key])).to_numpy()
        if is_site.sum() >= max(2, len(names) / 2):
            others = list(wide.columns[~is_site])
            long = pd.DataFrame(wide).melt(others, var_name=key, value_name=value)
            long.attrs = {name: item for name, item in wide.attrs.items() if name != "first_row"}
            note = f"{is_site.sum():,} columns are named after sites, so their cells are {value!r}."
            if others:
                note += f" The other columns, for `--where`, are {list_names(others)}."
            return long, quoted(key), note
    return None


def _ids(cells: pd.Series) -> pd.Series:
    return cell_texts(cells).str.replace(r"^0+(?=\d+$)", "", regex=True)
