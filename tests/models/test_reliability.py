import numpy as np
import pytest
from scipy import stats

from piperisk.models.anomalies.cases import Case, solve
from piperisk.models.anomalies.dent_gouge import NAMES, AssessmentDiagram
from piperisk.models.anomalies.limit_states import Corroding
from piperisk.models.reliability import Variable, form, fosm, importance_sampling, monte_carlo, sorm
from piperisk.models.reliability.results import both_fail
from piperisk.parameters import load_parameters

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


def two_design_points(u, v):
    return 5 - v - 0.5 * (u - 0.1) ** 2


@pytest.mark.parametrize(
    ("solver", "seed", "rel"), [(form, 0, 0.08), (sorm, 0, 0.02), *((importance_sampling, i, 0.03) for i in range(10))]
)
def test_both_design_points_count(solver, seed, rel):
    u = np.linspace(-9, 9, 4001)
    exact = np.trapezoid(stats.norm.pdf(u) * stats.norm.sf(two_design_points(u, 0)), u)
    found = solver(two_design_points, {"u": UNIT, "v": UNIT}, seed=seed)
    assert found.probability[0] == pytest.approx(exact, rel=rel)
    assert (found.method[0], found.one_region[0], found.doubt[0]) == (solver.__name__, False, "")


@pytest.mark.parametrize("solver", [form, sorm, importance_sampling])
@pytest.mark.parametrize("side", [1, -1])
def test_a_series_system_whose_nearer_part_is_hidden_at_the_origin(solver, side):
    def system(x, y, z):
        return side * np.minimum(4 - x, 10 * (3.5 - (y - z) / np.sqrt(2)))

    found = solver(system, dict.fromkeys("xyz", UNIT))
    assert stats.norm.sf(side * found.beta[0]) == pytest.approx(stats.norm.sf([4, 3.5]).sum(), rel=0.03)


@pytest.mark.parametrize("solver", [form, sorm, importance_sampling])
def test_a_step_that_fails_only_with_another_variable(solver):
    at, drop = np.array([2.0, 3, 1, -0.3]), np.array([4.0, 2, 1, 3])
    found = solver(lambda x, y, at, drop: 6 - x - drop * (y > at), {"x": UNIT, "y": UNIT, "at": at, "drop": drop})
    exact = stats.norm.cdf(at) * stats.norm.sf(6) + stats.norm.sf(at) * stats.norm.sf(6 - drop)
    np.testing.assert_allclose(found.probability, exact, rtol=0.06)


def test_fosm_doubts_itself_across_a_step_and_not_on_a_curve():
    found = fosm(lambda x, y, drop: 6 - x - 0.1 * y**2 - drop * (y > 2), {"x": UNIT, "y": UNIT, "drop": [3, 0]})
    assert ["step" in doubt for doubt in found.doubt] == [True, False]


def test_a_poor_sample_is_in_doubt():
    assert "too few" in importance_sampling(margin, {"r": 6, "s": UNIT}, samples=30).doubt[0]


def near_a_break(kind, seed):
    """A seeded limit state near one of the models' breaks, and its variables but for the pressure."""
    rng = np.random.default_rng(seed)
    if kind == "dent_gouge":  # tough steel and a shallow dent, which fail near Sr = 1
        means = (
            207_000,
            112.3,
            53.55,
            rng.uniform(40, 150),
            446,
            593,
            457,
            12.8,
            *rng.uniform([0, 1, 50], [2, 5, 300]),
        )
        covs = (0.02, 0, 0, 0.1, 0.03, 0.03, 0, 0.02, 0.6, 0.25, 0.1)
        sizes = {name: Variable("normal", m, m * cov) for name, m, cov in zip(NAMES[1:], means, covs, strict=True)}
        return AssessmentDiagram(0.495, 0.5).margin, sizes
    model, place = kind.split()
    diameter, wall = rng.uniform([300, 6], [900, 16])
    z, share, share_sd = rng.uniform(0.2, 3), rng.uniform(0.6, 0.85), rng.uniform(0.06, 0.12)
    length_cov = rng.uniform(0.04, 0.15)
    if place != "wall":
        z = (20 if model == "b31g" else 50) / (1 + rng.uniform(-1.5, 3.5) * length_cov) ** 2
        share, share_sd = rng.uniform(0.2, 0.65), rng.uniform(0.01, 0.06)
    length = np.sqrt(z * diameter * wall)
    sizes = {
        "diameter_mm": diameter,
        "wall_mm": Variable("normal", wall, 0.015 * wall),
        "yield_mpa": Variable("lognormal", 450, 16),
        "uts_mpa": Variable("normal", 560, 17),
        "depth_mm": Variable("normal", share * wall, share_sd * wall),
        "length_mm": Variable("lognormal" if seed % 2 else "normal", length, length_cov * length),
    }
    states = Corroding(model, 0.8)
    return states.rupture if place == "rupture" else states.burst, sizes


def counted(limit_state, sizes, chance, samples):
    """The pressure that this share of NumPy's own samples cannot hold."""
    rng, drawn = np.random.default_rng(1), dict(sizes)
    for name, v in sizes.items():
        if isinstance(v, Variable) and v.dist == "lognormal":
            sigma = np.sqrt(np.log1p((v.sd / v.mean) ** 2))
            drawn[name] = rng.lognormal(np.log(v.mean) - sigma**2 / 2, sigma, samples)
        elif isinstance(v, Variable):
            drawn[name] = rng.normal(v.mean, v.sd, samples)
    at_1_mpa = limit_state(**drawn, pressure_mpa=1.0)
    holds_mpa = np.exp(at_1_mpa) if "radius_mm" in sizes else at_1_mpa + 1
    pressure_mpa = max(np.quantile(holds_mpa, chance), 1.0)
    return pressure_mpa, np.mean(holds_mpa <= pressure_mpa)


BREAKS = ["b31g step", "modified_b31g step", "modified_b31g rupture", "dent_gouge"]
BREAKS += [f"{model} wall" for model in ("b31g", "modified_b31g", "pcorrc", "shell92", "dnv")]


@pytest.mark.parametrize("kind", BREAKS)
@pytest.mark.parametrize("seed", range(3))
def test_each_piecewise_model_agrees_with_counting(kind, seed):
    limit_state, sizes = near_a_break(kind, seed)
    pressure_mpa, expected = counted(limit_state, sizes, 3e-3, 400_000)
    for solver, rel in ((form, 0.3), (sorm, 0.15), (importance_sampling, 0.1)):
        found = solver(limit_state, {**sizes, "pressure_mpa": pressure_mpa})
        assert found.probability[0] == pytest.approx(expected, rel=rel)


@pytest.mark.parametrize("method", ["fosm", "form", "sorm", "importance_sampling"])
def test_b31g_fails_beyond_its_step(method):
    given = {"yield_mpa": (448, 13.44), "depth_mm": (10, 0.3), "length_mm": (400, 40), "pressure_mpa": (11.5, 0.345)}
    variables = {"diameter_mm": 762, "wall_mm": 17.5, **{name: Variable("normal", *v) for name, v in given.items()}}
    found = solve(Case("b31g", variables, [0]), method, load_parameters())
    if method == "fosm":
        assert found.quantities["in_doubt"][0] == 1
        assert "step" in found.warnings[0]
    else:  # 1.80e-3 of the lengths are beyond 516 mm, and nearly all of those fail
        assert [found.quantities[name][0] for name in ("p_burst", "p_ultimate")] == pytest.approx(
            [1.78e-3] * 2, rel=0.03
        )
