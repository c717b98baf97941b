import numpy as np
import pandas as pd
from arviz_stats.base import array_stats

import geokrig
from tests import oracles


def test_arviz_reads_the_chains_and_agrees_with_the_summary():
    fitted = geokrig.fit(oracles.simulate(40), "value", crs="none", fix="nugget=0.1")
    posterior, summary = fitted.to_arviz(), fitted.summary().drop("nugget")
    assert list(posterior) == list(summary.index)
    assert np.array_equal(posterior["range"].sel(chain=2), fitted.draws().loc[2, "range"])
    sizes = [array_stats.ess(draws.to_numpy()) for draws in posterior.values()]
    assert np.allclose(sizes, summary["ess"], rtol=0.1)


def test_the_command_writes_the_draws_of_the_saved_model(cli, refused):
    oracles.simulate(30).eval("draw = x * y").to_csv("a.csv", index=False)
    fit = "fit", "a.csv", "--value", "value", "--crs", "none", "--trend", "draw"
    assert cli(*fit, "--out", "a.gkm", "--draws-out", "draws.csv").status == 0
    written = pd.read_csv("draws.csv", index_col=["chain", "draw"])
    pd.testing.assert_frame_equal(written, geokrig.load("a.gkm").draws())
    assert "would replace the input" in refused(*fit, "--draws-out", "a.csv", "--overwrite")
    assert ".csv" in refused(*fit, "--draws-out", "draws.txt")
