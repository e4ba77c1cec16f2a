from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from piperisk.models.burst import BURST_MODELS, burst_mpa
from piperisk.models.engine import Defects, ModelError, outlook
from piperisk.models.engine.bursts import quick_burst_mpa

ERROR = ModelError(1.29, 0.22, 1.1, 0.05, 0.6)
YEARS = np.arange(31.0)
PIPE = {"diameter_mm": 600.0, "wall_mm": 10.0, "yield_mpa": 490.0, "uts_mpa": 580.0, "pressure_mpa": 8.0}
SCATTER = {"wall_cov": 0.01, "yield_cov": 0.067, "uts_cov": 0.052, "pressure_cov": 0.042, "rate_cov": 0.5}


def some(count=300):
    rng = np.random.default_rng(0)
    length = np.exp(rng.uniform(2.5, 7, count))
    sizes = {"length_mm": length, "length_sd_mm": 0.2 * length, "depth_mm": rng.uniform(0, 10, count)}
    return Defects(**PIPE, **SCATTER, **sizes, depth_sd_mm=0.78, rate_mm_yr=rng.uniform(0.01, 0.5, count))


@pytest.mark.parametrize("model", BURST_MODELS)
def test_deeper_longer_and_higher_pressure_are_never_safer(model):
    base = some()
    ultimate = outlook(base, YEARS, model, ERROR, 0.8).cumulative[..., 1:].sum(axis=2)
    for change in ({"depth_mm": base.depth_mm + 0.3}, {"pressure_mpa": 8.4}, {"length_mm": base.length_mm * 1.5}):
        worse = outlook(replace(base, **change), YEARS, model, ERROR, 0.8).cumulative[..., 1:].sum(axis=2)
        assert (worse >= ultimate * (1 - 1e-3) - 1e-14).all()


@pytest.mark.parametrize("model", BURST_MODELS)
@pytest.mark.parametrize("depth_mm", [0.0, 5.0, 10.0])
def test_probabilities_are_whole_from_no_depth_to_the_wall(model, depth_mm):
    found = outlook(replace(some(), depth_mm=depth_mm), YEARS, model, ERROR, 0.8)
    np.testing.assert_allclose(found.cumulative.sum(axis=2) + found.whole, 1, atol=3e-3)
    assert (found.annual.sum(axis=2) > 0).all() and (found.annual.sum(axis=2) <= 1 + 1e-9).all()


def test_a_leak_far_below_1e_16_has_its_closed_form():
    pit = Defects(**PIPE, length_mm=5.0, depth_mm=1.0, depth_sd_mm=0.7, rate_mm_yr=0.1)
    found = outlook(pit, np.array([0.0, 7.0]), "dnv", ModelError(), 0.8).cumulative[0, :, 0]
    np.testing.assert_allclose(found, stats.norm.sf([10, 9]), rtol=0.15)


def test_with_no_variance_a_defect_fails_in_the_year_that_it_gets_there():
    pit = Defects(**PIPE, length_mm=5.0, depth_mm=3.5, rate_mm_yr=1.0)
    found = outlook(pit, YEARS, "b31g", ModelError(), 0.8)
    assert found.cumulative[0, 3:7, 0] == pytest.approx([0, 0, 1, 1], abs=1e-6)
    assert found.annual[0, 4:, 0] == pytest.approx(1)


def test_power_law_growth_is_linear_growth_on_another_clock():
    base = replace(some(20), age_yr=10.0)
    spans = 10 / 0.5 * ((1 + YEARS / 10) ** 0.5 - 1)
    np.testing.assert_allclose(
        outlook(base, YEARS, "dnv", ERROR, 0.8, 0.5).whole, outlook(base, spans, "dnv", ERROR, 0.8).whole
    )


def test_the_number_of_threads_changes_no_bit():
    one, two = (outlook(some(1500), YEARS, "pcorrc", ERROR, 0.8, threads=n).steps for n in (1, 2))
    assert one.tobytes() == two.tobytes()


def test_an_unknown_size_is_refused():
    with pytest.raises(ValueError, match="depth_mm"):
        outlook(replace(some(), depth_mm=np.nan), YEARS, "dnv", ERROR, 0.8)


@pytest.mark.parametrize(
    ("model", "z", "remaining"),
    [
        ("b31g", 19.9999, (2 / 3) / (1 - 1 / 3 / 17**0.5)),
        ("b31g", 20.0001, 0.5),
        ("modified_b31g", 49.9999, 0.575 / (1 - 0.425 / 23.9375**0.5)),
        ("modified_b31g", 50.0001, 0.575 / (1 - 0.425 / 4.9)),
    ],
)
def test_both_sides_of_each_codes_break(model, z, remaining):
    half, intact = (burst_mpa(model, 600, 10, depth, np.sqrt(z * 6000), 450) for depth in (5, 0))
    assert half / intact == pytest.approx(remaining, rel=1e-5)


@pytest.mark.parametrize("model", BURST_MODELS)
def test_burst_pressure_is_defined_at_and_beyond_the_wall(model):
    found = burst_mpa(model, 600, 10, np.array([0, 9.99, 10, 11]), 100, 450, 550)
    assert (np.diff(found) <= 0).all() and found[-1] >= 0


@pytest.mark.parametrize("model", BURST_MODELS)
def test_the_compiled_burst_pressure_has_the_bits_of_the_plain_one(model):
    rng = np.random.default_rng(0)
    *sizes, strength = rng.uniform([200, 5, -1, -10, 300], [900, 15, 16, 2000, 600], (5000, 5)).T
    sizes[3][0] = np.nan
    plain = burst_mpa(model, *sizes, strength, 1.2 * strength)
    np.testing.assert_array_equal(quick_burst_mpa(model, sizes, strength, 1.2 * strength), plain)
