import numpy as np
import pytest
from scipy import stats

from piperisk.models.reliability import Variable, form, fosm, importance_sampling, monte_carlo, sorm
from piperisk.models.reliability.results import both_fail

SOLVERS = [fosm, form, sorm, monte_carlo, importance_sampling]
UNIT = Variable("normal", 0, 1)


def margin(r, s):
    return r - s


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_linear_margin_from_the_failure_region_to_below_1e_16(solver):
    beta = np.array([-3.0, 0.5, 3, 9])
    found = solver(margin, {"r": Variable("normal", beta, 0.6), "s": Variable("normal", 0, 0.8)})
    np.testing.assert_allclose(found.probability, stats.norm.sf(beta), rtol=0.1)
    np.testing.assert_allclose(found.beta, beta, atol=0.03)
    np.testing.assert_allclose(found.importance["s"], 0.64, atol=0.25)
    np.testing.assert_allclose(found.design_point["r"][2:], found.design_point["s"][2:], atol=0.1)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("r", [Variable("normal", [1, 3], 0), Variable("weibull", [1, 3], 0), [1, 3]])
def test_zero_variance_is_certain(solver, r):
    found = solver(margin, {"r": r, "s": 2})
    assert found.probability.tolist() == [1, 0]
    assert set(found.method) == {"exact"}


@pytest.mark.parametrize(
    ("name", "law"),
    [
        ("lognormal", stats.lognorm(0.4, scale=3)),
        ("uniform", stats.uniform(1, 4)),
        ("weibull", stats.weibull_min(0.9, scale=1.4)),
        ("gumbel", stats.gumbel_r(2, 0.5)),
    ],
)
def test_each_distribution_has_scipys_tails(name, law):
    chances = np.array([0.999, 0.3, 1e-3 if name == "uniform" else 1e-12])
    found = form(margin, {"r": law.isf(chances), "s": Variable(name, law.mean(), law.std())})
    np.testing.assert_allclose(found.probability, chances, rtol=1e-3)


def test_correlated_lognormals_have_their_closed_form():
    variables = {"r": Variable("lognormal", 10, 3), "s": Variable("lognormal", 3, 1.5)}
    a, b, both = np.log1p([0.3**2, 0.5**2, 0.6 * 0.3 * 0.5])
    beta = (np.log(10 / 3) - a / 2 + b / 2) / np.sqrt(a + b - 2 * both)
    assert form(margin, variables, {("r", "s"): 0.6}).beta[0] == pytest.approx(beta, abs=1e-3)
    assert fosm(margin, variables, {("r", "s"): 0.6}).beta[0] == pytest.approx(7 / np.sqrt(9 + 2.25 - 5.4))


def test_sorm_corrects_for_curvature():
    y = np.linspace(-8, 8, 2001)
    exact = np.trapezoid(stats.norm.pdf(y) * stats.norm.sf(4 + 0.15 * y**2), y)
    found = sorm(lambda x, y: 4 - x + 0.15 * y**2, {"x": UNIT, "y": UNIT})
    assert found.probability[0] == pytest.approx(exact, rel=0.02)


def test_a_case_that_cannot_converge_is_sampled_and_says_so():
    found = form(lambda x: np.where(x > 4.5, -1.0, 1.0), {"x": UNIT})
    assert found.method[0] == "importance_sampling"
    assert found.probability[0] == pytest.approx(stats.norm.sf(4.5), abs=4 * found.standard_error[0])


def test_a_margin_that_never_fails_gets_a_bound_and_not_zero():
    found = form(lambda x: 1 + x**2, {"x": UNIT})
    assert found.method[0] == "bound"
    assert 0 < found.probability[0] < 1e-4


def test_sampling_is_seeded_and_its_standard_error_is_honest():
    runs = [importance_sampling(margin, {"r": 4, "s": UNIT}, seed=seed, samples=2000) for seed in [0, *range(60)]]
    assert runs[0].probability == runs[1].probability != runs[2].probability
    assert np.std([run.probability for run in runs]) == pytest.approx(runs[0].standard_error[0], rel=0.3)


@pytest.mark.parametrize("rho", [-0.9, -0.3, 0, 0.5, 0.99])
def test_the_bivariate_normal(rho):
    expected = stats.multivariate_normal(cov=[[1, rho], [rho, 1]]).cdf([-1, 0.5])
    assert both_fail(1.0, -0.5, rho) == pytest.approx(expected, abs=1e-5)
