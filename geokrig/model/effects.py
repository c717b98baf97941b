"""The covariates under the shrinkage prior, ranked by how much each moves the map."""

import numpy as np
import pandas as pd

from geokrig.model.result import Fit


def effect_table(fit: Fit) -> pd.DataFrame:
    schema, design, rows = fit.dataset.schema, fit.dataset.observations.design, {}
    for term, start in zip(schema.terms, schema.starts, strict=True):
        if not term.centres:
            continue
        own = slice(start, start + len(term.names))
        draws = fit.posterior.coefficients[:, own]
        influence = (design[:, own] @ draws.mean(axis=0)).std()
        slope = np.full(1, np.nan) if term.categorical else draws[:, 0]
        rows[term.text] = [influence, slope.mean(), slope.std()]
    table = pd.DataFrame.from_dict(rows, "index", float, ["influence", "effect", "sd"])
    return table.sort_values("influence", ascending=False, kind="stable").rename_axis("covariate")
