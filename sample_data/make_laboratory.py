"""Simulate laboratory.csv, an export of results for the wells of wells.csv. Nothing is measured.

Run from the project's root: python sample_data/make_laboratory.py
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

FOLDER = Path(__file__).parent
ROUNDS = "3/14/2023", "9/19/2023", "3/12/2024"
# The typical value and the limit, in micrograms a litre; and the unit that each laboratory reports.
ANALYTES = {"Arsenic": (4, 2, ["ug/L", "mg/L"]), "Nitrate": (3000, 500, ["mg/L", "mg/L"])}

random = np.random.default_rng(4)
wells = pd.read_csv(FOLDER / "wells.csv")[:70]
xy = wells[["x", "y"]]
h = cdist(xy, xy) / 180
root = np.linalg.cholesky((1 + h) * np.exp(-h) + 1e-9 * np.eye(len(h)))
laboratories = (random.random(len(wells)) < 0.25).astype(int)

parts = []
for analyte, (typical, limit, units) in ANALYTES.items():
    lasting = root @ random.standard_normal(len(wells))
    for date in ROUNDS:
        passing = 0.3 * root @ random.standard_normal(len(wells))
        true = typical * np.exp(lasting + passing + random.normal(0, 0.15, len(wells)))
        unit = np.array(units)[laboratories]
        results = np.maximum(true, limit) / np.where(unit == "mg/L", 1000, 1)
        qualifiers = np.select([true < limit, true < 1.3 * limit], ["U", "J"], "")
        qualifiers[random.random(len(wells)) < 0.02] = "R"
        columns = {
            "sample_date": date,
            "analyte": analyte,
            "result": [float(f"{each:.3g}") for each in results],
            "unit": unit,
            "detected": np.where(true < limit, "N", "Y"),
            "qualifier": qualifiers,
        }
        parts.append(wells[["well", "x", "y"]].assign(**columns))
pd.concat(parts).to_csv(FOLDER / "laboratory.csv", index=False)
