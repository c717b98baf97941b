"""Simulate wells.csv, a solvent plume in groundwater. Nothing here is measured.

Run from the project's root: python sample_data/make_wells.py
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

WELLS = 140
CORNER = np.array([500_000, 4_400_000])

random = np.random.default_rng(3)
xy = random.uniform(0, [1500, 1000], (WELLS, 2))
along, across = xy[:, 0] - 550, xy[:, 1] - 500 - 0.25 * (xy[:, 0] - 550)
plume = 5.5 * np.exp(-((along / 450) ** 2) - (across / 200) ** 2)
field = np.linalg.cholesky(np.exp(-cdist(xy, xy) / 250)) @ random.standard_normal(WELLS)
tce = np.exp(-1.8 + plume + 0.9 * field + random.normal(0, 0.25, WELLS))

limits = random.choice([0.5, 1.0], WELLS, p=[0.7, 0.3])  # Two laboratories.
results = [
    f"<{limit:g}" if value < limit else f"{value:.3g}"
    for value, limit in zip(tce, limits, strict=True)
]
x, y = (CORNER + xy).astype(int).T
names = [f"W{number:03}" for number in range(1, WELLS + 1)]
table = pd.DataFrame({"well": names, "x": x, "y": y, "tce": results})

# The water table in metres: it falls along the plume, and dips round a pumped well.
cone = 1.6 * np.exp(-np.hypot(xy[:, 0] - 1150, xy[:, 1] - 350) / 220)
swell = 0.35 * np.sin(xy[:, 0] / 310) * np.cos(xy[:, 1] / 270)
heads = 214 - 0.003 * (xy[:, 0] + 0.25 * xy[:, 1]) - cone + swell
table["head"] = (heads + random.normal(0, 0.02, WELLS)).round(2)
table.to_csv(Path(__file__).parent / "wells.csv", index=False)
