"""Run small jobs of every kind, so that the core is compiled before anyone waits for a map."""

import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import geokrig


def warm_up() -> None:
    """It also loads every library, and lets matplotlib list the fonts."""
    random = np.random.default_rng(0)
    x, y = random.uniform(0, 1000, (2, 600))
    value = np.exp(np.sin(x / 150) + np.cos(y / 200) + random.normal(0, 0.2, len(x)))
    survey = pd.DataFrame({"x": x, "y": y, "value": value, "count": random.poisson(value)})
    survey["result"] = [f"{each:.3f}" if each > 0.5 else "<0.5" for each in value]
    repeated = survey[:240].assign(x=x[:40].repeat(6), y=y[:40].repeat(6), step=[*range(6)] * 40)
    jobs: list[tuple[pd.DataFrame, str, dict[str, Any]]] = [
        (survey, "value", {}),
        (survey[:100], "result", {}),
        (survey[:100], "count", {"likelihood": "poisson"}),
        (survey[:100], "value", {"model": "tapered"}),
        (repeated, "value", {"depth": "step", "depth_unit": "m"}),
        (repeated, "value", {"time": "step"}),
    ]
    with tempfile.TemporaryDirectory() as name, warnings.catch_warnings(action="ignore"):
        folder = Path(name)
        for table, column, options in jobs:
            table.to_csv(folder / "points.csv", index=False)
            fitted = geokrig.fit(folder / "points.csv", column, crs="EPSG:3857", **options)
            asked: dict[str, Any] = {"exceed": [2], "resolution": "20m", "overwrite": True}
            if "time" in options:
                asked["times"] = "whole"
            if column == "result":
                asked |= {"report": folder / "report.html", "contours": folder / "lines.gpkg"}
            fitted.to_geotiff(folder / "map.tif", exceed_zones=folder / "zones.gpkg", **asked)
            if table is survey:
                fitted.simulate_to_geotiff(folder / "draws.tif", resolution="20m")
