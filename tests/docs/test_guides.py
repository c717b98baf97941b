"""The README and the guides, run as they stand."""

import re
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest

from tests.docs import examples

pytestmark = pytest.mark.slow

# Each has a test of its own, below.
CHECKED = ("tutorial", "warnings")


@pytest.fixture(autouse=True)
def in_a_clone(samples, tmp_path, monkeypatch):
    shutil.copytree(samples, tmp_path / "sample_data")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")


@pytest.mark.parametrize(
    "page", [page for page in examples.guides() if page.stem not in CHECKED], ids=lambda p: p.stem
)
def test_a_guide_runs_without_a_warning_and_draws_its_pictures(page):
    examples.run(page)
    assert [name for name in examples.pictures(page) if not Path(name).exists()] == []


def test_no_two_guides_write_one_file():
    """So that a reader can follow them all in one folder."""
    written = []
    for page in examples.guides():
        code = "\n".join(code for _, code in examples.blocks(page))
        written += set(re.findall(r"(?<=[ \"])[\w{}]+\.(?:tif|png|gkm|html|csv|gpkg)", code))
    assert len(written) > 40
    assert [name for name in written if written.count(name) > 1] == []


@pytest.mark.warns("suspect-rows")
def test_the_warning_that_is_shown_is_the_one_that_is_given():
    page = examples.DOCS / "guides/warnings.md"
    with warnings.catch_warnings(record=True, action="always") as caught:
        examples.run(page)
    shown = " ".join(page.read_text(encoding="utf-8").split())
    assert f"GeokrigWarning: {caught[0].message}" in shown


@pytest.mark.warns("extrapolation")
def test_the_claims_of_the_tutorial_hold():
    path = examples.DOCS / "methods/tutorial.md"
    made, page = examples.run(path), path.read_text(encoding="utf-8")
    curves = made["curves"].filter(like="sim_").to_numpy()
    assert curves.var() == pytest.approx(1, abs=0.15)
    # The Matern 5/2 correlation at one range, which is 12 steps.
    assert np.mean(curves[12:] * curves[:-12]) / curves.var() == pytest.approx(
        7 / 3 / np.e, abs=0.04
    )

    surface = made["surface"]
    assert made["truth"]["value"].between(surface["q0.025"], surface["q0.975"]).mean() > 0.85
    assert surface["sd"][made["sample"].index].max() < 0.2 < surface["sd"].max()
    assert np.allclose(made["measurement"]["sd"] ** 2 - surface["sd"] ** 2, 0.04)
    assert 0 < made["sloping"].summary().loc["t", "q2.5"] < 0.1
    assert made["sloping"].summary().loc["t", "q97.5"] > 0.1

    stated = int(re.search(r"(\d+)% wider", page)[1]) / 100
    assert made["widths"]["bayes"] / made["widths"]["plugin"] - 1 == pytest.approx(stated, abs=0.04)
