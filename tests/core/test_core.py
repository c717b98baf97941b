import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist

from geokrig import options
from geokrig.core import lapack
from geokrig.core.covariance import FAMILIES, Field, covariance_matrix
from geokrig.core.tree import build_tree, in_three_dimensions, nearest, spread_ranks
from tests import oracles


@pytest.mark.parametrize("family", FAMILIES)
def test_each_correlation_is_right_to_rounding(family):
    lags = np.concatenate([[0, 1e-12, 1, 1e6], np.geomspace(1e-6, 100, 999)])
    field = Field(FAMILIES.index(family), 1.0, 1.0, 1.0)
    found = covariance_matrix(field, np.zeros((1, 3)), in_three_dimensions(lags[:, None]))[0]
    tolerance = 1e-15 if family == "spherical" else 1e-35
    assert found == pytest.approx(oracles.CORRELATIONS[family](lags), rel=1e-13, abs=tolerance)


def test_the_options_list_every_family():
    assert options.COVARIANCES == FAMILIES


@pytest.mark.parametrize(("count", "dimensions"), [(1, 2), (7, 1), (700, 2), (333, 3)])
def test_nearest_earlier_points_match_a_full_search(count, dimensions):
    random = np.random.default_rng(count)
    points, ranks = random.random((count, dimensions)), random.permutation(count)
    found, distances = nearest(build_tree(points, ranks), points, 9, before=ranks)
    full = np.where(ranks < ranks[:, None], cdist(points, points), np.inf)
    full = np.pad(full, ((0, 0), (0, 9)), constant_values=np.inf)
    expected = np.argsort(full, axis=1)[:, :9]
    expected_distances = np.take_along_axis(full, expected, axis=1)
    assert distances == pytest.approx(expected_distances)
    assert (found == np.where(np.isinf(expected_distances), -1, expected)).all()


def test_ties_on_a_lattice_do_not_depend_on_the_other_queries():
    points = np.indices((20, 20)).reshape(2, -1).T.astype(float)
    found, _ = nearest(build_tree(points), points, 7)
    assert (found == np.argsort(cdist(points, points), axis=1, kind="stable")[:, :7]).all()


def test_leading_ranks_cover_clustered_points_evenly():
    random = np.random.default_rng(1)
    points = np.vstack([random.random((300, 2)), 0.01 * random.random((3000, 2)), [[0.5, 0.5]] * 3])
    ranks = spread_ranks(points)
    assert sorted(ranks) == list(range(len(points)))
    leading = points[ranks < 40]
    assert cdist(points, leading).min(axis=1).max() < 1.3 * pdist(leading).min()


def test_a_singular_matrix_raises():
    with pytest.raises(np.linalg.LinAlgError):
        lapack.cholesky(np.ones((3, 3)))
