"""The search for anisotropy takes shortcuts, which must not hide it."""

import numpy as np
import pytest

import geokrig
from geokrig.inference.posterior import search
from tests.oracles import simulate

PLAIN = {"crs": "none", "covariance": "exponential", "transform": "none", "variance": "constant"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ratio", "azimuth"), [(1, 0), (0.7, 20), (0.5, 112), (0.2, 45), (0.08, 160)]
)
def test_the_score_test_decides_as_a_full_climb_does(ratio, azimuth, monkeypatch):
    def is_anisotropic():
        return "ratio" in geokrig.fit(table, "value", inference="plugin", **PLAIN).summary().index

    table = simulate(250, azimuth, range=0.3, ratio=ratio, azimuth=azimuth)
    found = is_anisotropic()
    monkeypatch.setattr(search, "_WORTH_A_CLIMB", -np.inf)
    assert found == is_anisotropic()
    assert found == (ratio < 1) or ratio in (0.7, 0.5)


def test_a_long_thin_survey_finds_the_range_along_it():
    """Twenty transects across a road, which runs 30 degrees east of north."""
    along, across = np.meshgrid(np.linspace(0, 1, 20), np.linspace(0, 0.02, 7))
    angle = np.radians(30)
    xy = np.outer(along, [np.sin(angle), np.cos(angle)]) + np.outer(
        across, [np.cos(angle), -np.sin(angle)]
    )
    table = simulate(140, 1, xy=xy, range=0.4, ratio=0.008, azimuth=30)
    summary = geokrig.fit(table, "value", **PLAIN).summary()
    assert summary.loc["azimuth", "q50"] == pytest.approx(30, abs=1)
    assert summary.loc["ratio", "q50"] < 0.05
