"""Each kind of outcome, against SciPy's distributions on a fine grid."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit

from geokrig.core.counts import count_quantiles
from geokrig.likelihoods.censored import ABOVE, BELOW, Censored
from geokrig.likelihoods.counts import Binomial, Poisson

GRID = np.linspace(-40, 25, 650_001)


def one(*numbers):
    return [np.array([number]) for number in numbers]


CASES = [
    *(
        (Poisson(*one(count, size)), stats.poisson.logpmf(count, size * np.exp(GRID)))
        for count, size in [(0.0, 1.0), (0.0, 400.0), (3.0, 0.2), (9000.0, 300.0)]
    ),
    *(
        (Binomial(*one(count, size)), stats.binom.logpmf(count, size, expit(GRID)))
        for count, size in [(0.0, 1.0), (1.0, 1.0), (0.0, 500.0), (40.0, 41.0)]
    ),
    (Censored.of(*one(BELOW, -0.50005)), np.where(GRID < -0.50005, 0, -np.inf)),
    (Censored.of(*one(ABOVE, 1.00005)), np.where(GRID > 1.00005, 0, -np.inf)),
]


@pytest.mark.parametrize(("mean", "variance"), [(0.0, 1.0), (-2.0, 9.0), (1.5, 0.3)])
@pytest.mark.parametrize("case", range(len(CASES)))
def test_a_pseudo_value_moves_a_prediction_as_the_outcome_does(case, mean, variance):
    outcomes, log_likelihood = CASES[case]
    density = np.exp(log_likelihood + stats.norm.logpdf(GRID, mean, variance**0.5))
    centre = np.average(GRID, weights=density)
    spread = np.average((GRID - centre) ** 2, weights=density)

    value, noise, log_chance = np.ravel(outcomes.match(*one(mean, variance)))
    narrowed = 1 / (1 / variance + 1 / noise)
    assert narrowed == pytest.approx(spread, rel=0.01)
    assert narrowed * (mean / variance + value / noise) == pytest.approx(
        centre, abs=0.005 * spread**0.5
    )
    assert log_chance == pytest.approx(np.log(np.trapezoid(density, GRID)), abs=0.005)


def test_an_outcome_that_was_certain_or_unthinkable_still_has_a_pseudo_value():
    means, variances = np.array([-500.0, 500.0]), np.full(2, 0.01)
    for outcomes in (
        Censored.of(np.full(2, BELOW), np.zeros(2)),
        Binomial(np.zeros(2), np.ones(2)),
    ):
        found = outcomes.match(means, variances)
        assert np.isfinite(found).all()
        assert (found.variances > 0).all()
        assert found.log_chances[0] > -1e-6 > -100 > found.log_chances[1]


@pytest.mark.parametrize("binomial", [False, True])
def test_the_quantiles_of_counts(binomial):
    levels, sizes = np.array([0.013, 0.3, 0.77, 0.991]), np.array([1.0, 7.0, 60.0, 5000.0])
    for rate in (0.02, 0.4, 0.93):
        law = stats.binom(sizes, rate) if binomial else stats.poisson(sizes * rate)
        found = count_quantiles(binomial, sizes, np.full((4, 4), rate), levels)
        assert np.array_equal(found[:, :3], law.ppf(levels[:, None])[:, :3])
        assert found[:, 3] == pytest.approx(law.ppf(levels[:, None])[:, 3], abs=1)
