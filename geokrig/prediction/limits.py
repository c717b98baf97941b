"""How much of an area is over each limit, in figures and in words."""

import re

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geokrig.geo.contours import on_the_map, outline_in_cells
from geokrig.geo.mask import Mask
from geokrig.messages import figure
from geokrig.model.result import Fit
from geokrig.options import AreaOptions, MapOptions
from geokrig.prediction.areas import predict_areas
from geokrig.prediction.map_plan import MapPlan

_HECTARE, _MOST_HECTARES = 1e4, 1e5  # Beyond that, square kilometres.


def over_the_map(
    fit: Fit, plan: MapPlan, mask: Mask | None, options: MapOptions
) -> gpd.GeoDataFrame:
    """What `predict_areas` gives for all that the map covers."""
    outline = outline_in_cells(plan.grid, mask)
    if outline is None:
        assert mask
        shape, crs = mask.geometry, mask.crs
    else:
        step = max(plan.grid.width, plan.grid.height) / 100
        shape, crs = on_the_map(shapely.segmentize(outline, step), plan.grid), plan.grid.crs
    return predict_areas(fit, gpd.GeoSeries([shape], crs=crs), AreaOptions.sharing(options))[0]


def limit_table(predicted: pd.DataFrame) -> pd.DataFrame:
    """A row for each limit in each layer or period, from the averages over one polygon."""
    rows = []
    for _, row in predicted.iterrows():
        for name in predicted:
            found = re.fullmatch(r"area_above_([^_]+)_sd(_.+)?", str(name))
            if found and np.isfinite(row[name]):
                limit, layer = found[1], found[2] or ""
                rows.append(
                    {
                        "limit": float(limit),
                        "part": layer[1:] or str(row.get("time", "")) * (len(predicted) > 1),
                        "area": row[f"area_above_{limit}{layer}"],
                        "area_sd": row[name],
                        "share": row[f"share_above_{limit}{layer}"],
                        "volume": row.get(f"volume_above_{limit}{layer}", np.nan),
                        "volume_sd": row.get(f"volume_above_{limit}_sd{layer}", np.nan),
                        "whole": row["area"] * row["covered"],
                    }
                )
    return pd.DataFrame(rows)


def limit_sentences(fit: Fit, table: pd.DataFrame) -> list[str]:
    schema, sentences = fit.dataset.schema, []
    for row in table.to_dict("records"):
        size, unit = (_HECTARE, "ha") if row["whole"] < _MOST_HECTARES * _HECTARE else (1e6, "km²")
        if schema.plane.planar or row["whole"] < _HECTARE:
            size, unit = 1.0, "square units" if schema.plane.planar else "m²"
        area, sd, whole = (_rounded(row[name] / size) for name in ("area", "area_sd", "whole"))
        limit = f"{row['limit']:g} {schema.unit or ''}".strip()
        text = f"About {area} {unit} (SD {sd}) is over {limit}"
        text += f" in {row['part']}" * bool(row["part"])
        text += f", which is {row['share']:.0%} of {whole} {unit}."
        if np.isfinite(row["volume"]):
            text += f" That is {_rounded(row['volume'])} m³ (SD {_rounded(row['volume_sd'])})."
        sentences.append(text)
    return sentences


def _rounded(number: float) -> str:
    number = float(f"{number:.3g}")
    return f"{number:,.0f}" if number >= 100 else figure(round(number, 3))
